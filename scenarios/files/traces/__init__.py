"""Files that hold positions or schedules over time."""

"""The engine behind method="auto": price every row, anneal under those prices, and close the gap on HiGHS."""

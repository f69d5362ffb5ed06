"""What all the ways of solving share: the request, its clock, and the answer."""

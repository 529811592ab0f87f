"""The constraints together: a linear relaxation on a box, solved by HiGHS, with proved bounds."""

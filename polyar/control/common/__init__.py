"""What the applications share: arguments, plants and their files, pole tests, drawing."""

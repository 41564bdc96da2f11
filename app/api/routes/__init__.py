"""The routes, a module for each subject, with the bodies that they take and the answers that they give."""

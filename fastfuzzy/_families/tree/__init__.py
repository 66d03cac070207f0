"""The paper's family: a category is reached through a tree of yes-or-no decisions."""

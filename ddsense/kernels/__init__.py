"""What the compiled loops share: the decorator and explicit vectors."""

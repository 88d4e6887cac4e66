"""The node that turns the estimate into TF, a north-east-down pose and RViz markers."""

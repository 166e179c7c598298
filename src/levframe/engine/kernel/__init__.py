"""The parts of a kernel that are the same for every scenario. Generated code calls them."""

"""From a warehouse's own days to advice on waiting, and to a layout file to start from."""

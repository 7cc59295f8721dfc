"""From a warehouse's export of order lines to instances. docs/order-logs.md describes what is read."""

"""A file for each public call. Each checks its arguments and wires the layers below together."""

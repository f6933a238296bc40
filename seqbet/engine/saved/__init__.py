"""A monitor's file, in every format that there has been."""

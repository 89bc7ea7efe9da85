"""The computation sheets, which a reviewer can follow with a pencil."""

"""What plans and long sections show, whether the report or matplotlib draws them."""

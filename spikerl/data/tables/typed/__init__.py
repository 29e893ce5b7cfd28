"""Files whose cells have types of their own."""

"""How many robots a site can take: what is proved, what is guaranteed, and what runs show."""

"""Paper trading: the replay's daily step, fed one day at a time and booked one transaction a day."""

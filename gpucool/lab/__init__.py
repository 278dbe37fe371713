"""A lab's questions, answered from setups and results: how many atoms, what is best, what a camera sees."""

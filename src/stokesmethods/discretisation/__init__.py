"""The three methods: forms, spaces, boundary data and static condensation."""

"""Tell what each dimension of a long table is, and keep the rows that the table needs."""

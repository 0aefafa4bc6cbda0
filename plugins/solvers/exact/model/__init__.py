"""What is optimised: variables on pieces of cost curves, under rows."""

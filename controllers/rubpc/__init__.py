"""Linear MPC under a rule supervisor, after Kaheni, Fu and Papadopoulos."""

"""Any circuit in time: its rate model with the slow variables, and trials of finite size."""

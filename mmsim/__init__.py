"""Plan millimetre-wave access points, simulate their users, and judge whether the promise held."""

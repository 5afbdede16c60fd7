"""Cell-free combining and precoding, as what the access points do and exchange."""

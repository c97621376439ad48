"""K-mers and de Bruijn graphs."""

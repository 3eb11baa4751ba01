"""Cases, links, providers and budgets: plain validated data, with no solver."""

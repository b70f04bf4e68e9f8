//! The actors that carry a query from request to response.

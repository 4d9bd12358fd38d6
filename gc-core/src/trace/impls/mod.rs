//! `Trace` for the types that users keep in their structs.

//! The derive rejects a union and a bad attribute, at the right place and with the cure.

use gc_core::Trace;

#[derive(Trace)]
union Union {
    bits: u64,
}

#[derive(Trace)]
struct UnknownOption(#[trace(ignore)] u8);

#[derive(Trace)]
struct NoOption(#[trace] u8);

#[derive(Trace)]
#[trace(skip)]
struct SkipOnType(u8);

#[derive(Trace)]
enum BoundOnVariant {
    #[trace(bound = "")]
    Variant,
}

#[derive(Trace)]
struct CrateOnField(#[trace(crate = "gc_core")] u8);

#[derive(Trace)]
struct SkipWithValue(#[trace(skip = true)] u8);

#[derive(Trace)]
struct Repeated(#[trace(skip, skip)] u8);

#[derive(Trace)]
struct SkippedAndBound(#[trace(skip, bound = "")] u8);

#[derive(Trace)]
#[trace(crate = gc_core)]
struct Unquoted(u8);

#[derive(Trace)]
#[trace(bound = "T Trace")]
struct MalformedBound<T>(T);

#[derive(Trace)]
#[trace(crate = "no_such_crate")]
struct WrongCrate;

fn main() {}

//! A field whose handles the tracer could not reach is an error with the cure.

use std::sync::mpsc::Receiver;

use gc_core::{Gc, Trace};

struct Node(Gc<u8>);

#[derive(Trace)]
struct Inbox(Receiver<Gc<u8>>);

#[derive(Trace)]
struct Cursor(*mut Node);

#[derive(Trace)]
struct NoFunction(#[trace(mutability = Owned)] u8);

#[derive(Trace)]
struct UnknownMutability(#[trace(with = drop, mutability = Never)] u8);

#[derive(Trace)]
struct SkippedAndTraced(#[trace(skip, with = drop)] u8);

fn main() {}

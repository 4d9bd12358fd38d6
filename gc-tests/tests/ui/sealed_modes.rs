//! Another crate cannot vouch for a value, invent a mode, or make a shared heap exclusive.

use std::rc::Rc;

use gc_core::Trace;
use gc_core::mode::{Exclusive, Mode, Sendable, Shared, Storable};

#[derive(Trace)]
struct NotSend(Rc<u8>);

impl Storable<Sendable> for NotSend {}

struct Lenient;

impl Mode for Lenient {}

impl Exclusive for Shared<'_> {}

fn main() {}

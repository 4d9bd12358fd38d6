//! The two kinds of memory that objects live in.
#![allow(unsafe_code)]

mod block;
mod bump;
mod size_class;

use std::ptr::NonNull;

pub(crate) use block::{BlockSpace, CellRun};
pub(crate) use bump::BumpSpace;
pub(crate) use size_class::{CLASSES, LARGEST_SMALL, SizeClass};

use crate::table::Place;

/// Unused memory for one object.
#[derive(Clone, Copy)]
pub(crate) struct Site {
    pub(crate) cell: NonNull<u8>,
    pub(crate) place: Place,
}

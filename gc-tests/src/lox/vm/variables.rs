//! Variables, and the closures that capture them.
//!
//! A local starts on the stack. The first closure to capture it moves it into the heap and leaves a
//! [`Value::Captured`] in its slot, so there is nothing to do when its block ends.

use gc_core::Gc;

use super::{Fault, Machine, Outcome};
use crate::lox::bytecode::Capture;
use crate::lox::objects::{Closure, Function};
use crate::lox::value::Value;

impl Machine<'_> {
    #[inline]
    pub(super) fn get_local(&mut self, slot: usize) {
        match self.roots.stack[self.roots.frame.base + slot] {
            Value::Captured(variable) => self.push(self.heap[variable]),
            value => self.push(value),
        }
    }

    #[inline]
    pub(super) fn set_local(&mut self, slot: usize) {
        let value = self.peek(0);
        match &mut self.roots.stack[self.roots.frame.base + slot] {
            Value::Captured(variable) => self.heap[*variable] = value,
            local => *local = value,
        }
    }

    #[inline]
    pub(super) fn captured(&self, position: usize) -> Gc<Value> {
        self.heap[self.roots.frame.closure.captured][position]
    }

    #[inline]
    pub(super) fn set_captured(&mut self, position: usize) {
        let variable = self.captured(position);
        self.heap[variable] = self.peek(0);
    }

    #[inline]
    pub(super) fn global(&mut self, slot: u32, name: Gc<str>) -> Outcome<&mut Value> {
        self.roots.globals[slot as usize].as_mut().ok_or(Fault::UndefinedVariable(name))
    }

    pub(super) fn make_closure(&mut self, function: Gc<Function>) -> Outcome {
        let closure = self.allocate(|Machine { heap, roots, .. }| {
            let captures = &heap[function].captures;
            let locals = &mut roots.stack[roots.frame.base..];
            for &capture in captures {
                if let Capture::Local(slot) = capture
                    && !matches!(locals[slot], Value::Captured(_))
                {
                    locals[slot] = Value::Captured(heap.try_alloc_unrooted(locals[slot])?);
                }
            }
            let variables = captures.iter().map(|&capture| match capture {
                Capture::Outer(position) => heap[roots.frame.closure.captured][position],
                Capture::Local(slot) => match locals[slot] {
                    Value::Captured(variable) => variable,
                    _ => unreachable!("the loop above moved it to the heap"),
                },
            });
            let captured = heap.try_alloc_slice_unrooted(variables)?;
            Ok(heap.try_alloc_unrooted(Closure { function, captured })?)
        })?;
        self.push(Value::Closure(closure));
        Ok(())
    }
}

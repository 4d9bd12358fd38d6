//! Arithmetic, comparison, logic and the joining of strings.

use gc_core::Gc;

use super::{Fault, Machine, Outcome};
use crate::lox::value::Value;

/// For text up to this long, the scratch buffer is reused and does not count toward the limit.
const LONG_TEXT: usize = 4 << 10;

impl Machine<'_> {
    #[inline]
    pub(super) fn negate(&mut self) -> Outcome {
        let Value::Number(number) = self.peek(0) else {
            return Err(Fault::Type("Operand must be a number."));
        };
        self.replace(1, Value::Number(-number));
        Ok(())
    }

    #[inline]
    pub(super) fn arithmetic(&mut self, operator: impl FnOnce(f64, f64) -> Value) -> Outcome {
        let [.., Value::Number(left), Value::Number(right)] = self.roots.stack[..] else {
            return Err(Fault::Type("Operands must be numbers."));
        };
        self.replace(2, operator(left, right));
        Ok(())
    }

    #[inline]
    pub(super) fn add(&mut self) -> Outcome {
        let sum = match self.roots.stack[..] {
            [.., Value::Number(left), Value::Number(right)] => Value::Number(left + right),
            [.., Value::String(left), Value::String(right)] => {
                Value::String(self.join(left, right)?)
            }
            _ => return Err(Fault::Type("Operands must be two numbers or two strings.")),
        };
        self.replace(2, sum);
        Ok(())
    }

    fn join(&mut self, left: Gc<str>, right: Gc<str>) -> Outcome<Gc<str>> {
        let len = self.heap[left].len() + self.heap[right].len();
        if len > LONG_TEXT {
            // The text will be in the scratch buffer and in the heap at the same time.
            self.reserve(len.saturating_mul(2))?;
        }
        let joined = self.allocate(|Machine { heap, scratch, .. }| {
            let parts = [&heap[left], &heap[right]];
            scratch.clear();
            scratch.try_reserve(len)?;
            scratch.extend(parts);
            Ok(heap.try_intern_unrooted(scratch)?)
        });
        if len > LONG_TEXT {
            self.scratch = String::new();
        }
        joined
    }

    /// Jumps to `target` if the top value's truth settles the expression, and otherwise pops it.
    #[inline]
    pub(super) fn short_circuit(&mut self, settled_by: bool, target: usize) {
        if self.peek(0).is_true() == settled_by {
            self.roots.frame.next = target;
        } else {
            self.pop();
        }
    }
}

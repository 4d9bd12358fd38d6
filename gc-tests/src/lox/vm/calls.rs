//! Calls and returns. Frames are in a vector, so deep recursion never touches Rust's own stack.

use std::mem;
use std::rc::Rc;

use gc_core::Gc;

use super::{Fault, Frame, Machine, Outcome};
use crate::lox::objects::Closure;
use crate::lox::value::Value;

/// Where a call's callee, arguments and result are on the stack.
#[derive(Clone, Copy)]
struct Call {
    arguments: u8,
    /// The callee or the receiver, just under the arguments.
    base: usize,
    result: usize,
}

impl Call {
    #[inline]
    fn check_arity(self, expected: u8) -> Outcome {
        let given = self.arguments;
        if given == expected { Ok(()) } else { Err(Fault::Arity { expected, given }) }
    }
}

impl Machine<'_> {
    #[inline]
    pub(super) fn call(&mut self, arguments: u8) -> Outcome {
        self.check_stacks()?;
        let base = self.roots.stack.len() - usize::from(arguments) - 1;
        self.call_value(Call { arguments, base, result: base })
    }

    #[inline]
    pub(super) fn call_member(&mut self, arguments: u8) -> Outcome {
        self.check_stacks()?;
        let base = self.roots.stack.len() - usize::from(arguments) - 1;
        let call = Call { arguments, base, result: base - 1 };
        match self.roots.stack[call.result] {
            Value::Closure(method) => self.enter(method, call),
            _ => self.call_value(call),
        }
    }

    #[inline]
    fn call_value(&mut self, call: Call) -> Outcome {
        let result = match self.roots.stack[call.base] {
            Value::Closure(closure) => return self.enter(closure, call),
            Value::BoundMethod(bound) => {
                let bound = self.heap[bound];
                self.roots.stack[call.base] = bound.receiver;
                return self.enter(bound.method, call);
            }
            Value::Class(class) => {
                let instance = self.make_instance(class)?;
                if let Some(initializer) = self.heap[class].initializer {
                    self.roots.stack[call.base] = instance;
                    return self.enter(initializer, call);
                }
                instance
            }
            Value::Clock => {
                Value::Number(self.started.map_or(0.0, |at| at.elapsed().as_secs_f64()))
            }
            _ => return Err(Fault::Type("Can only call functions and classes.")),
        };
        call.check_arity(0)?;
        self.cut_back(call.result, result);
        Ok(())
    }

    #[inline]
    fn enter(&mut self, closure: Gc<Closure>, call: Call) -> Outcome {
        let closure = self.heap[closure];
        let function = &self.heap[closure.function];
        call.check_arity(function.arity)?;
        let code = Rc::clone(&function.code);
        let frame = Frame { closure, code, next: 0, base: call.base, result: call.result };
        self.roots.callers.push(mem::replace(&mut self.roots.frame, frame));
        Ok(())
    }

    #[inline]
    pub(super) fn return_to(&mut self, caller: Frame) {
        self.cut_back(self.roots.frame.result, self.peek(0));
        self.roots.frame = caller;
    }
}

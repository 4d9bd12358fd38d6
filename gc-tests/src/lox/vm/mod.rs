//! The stack machine: its state and its dispatch loop.
//!
//! The heap collects only in the methods of `memory`. An instruction that calls one must leave its
//! operands on the stack until the call returns. It must then store the result in [`Roots`] or in a
//! live object before the next such call.

mod calls;
mod classes;
mod fault;
mod memory;
mod operators;
mod variables;

use std::io::Write;
use std::iter;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use gc_core::{Gc, Heap, OutsideBytes, Trace};
use rustc_hash::FxHashMap;

use super::bytecode::{Op, Program};
use super::error::{CallSite, Error, RuntimeError};
use super::objects::Closure;
use super::value::{BUILT_INS, Value};
use fault::Fault;

/// A call in progress.
#[derive(Trace)]
struct Frame {
    closure: Closure,
    /// The closure's function already keeps the handles in here alive.
    #[trace(skip)]
    code: Rc<[Op]>,
    /// The position of the next instruction.
    next: usize,
    /// The position of the frame's slot zero on the stack.
    base: usize,
    /// The position on the stack where the call's result goes.
    result: usize,
}

/// Every handle that the program can still use is in here, or reachable from here.
#[derive(Trace)]
struct Roots {
    stack: Vec<Value>,
    /// `None` until defined.
    globals: Vec<Option<Value>>,
    frame: Frame,
    callers: Vec<Frame>,
    /// The object that counts `stack` and `callers` toward the memory limit. It is made at the
    /// first call.
    charge: Option<Gc<OutsideBytes>>,
}

struct Machine<'a> {
    heap: &'a mut Heap,
    roots: Roots,
    /// Where two strings are joined before the result is interned.
    scratch: String,
    output: &'a mut dyn Write,
    /// `None` on a target that has no clock.
    started: Option<Instant>,
    /// How many bytes the stacks may use before `charge` has to be raised.
    stack_allowance: usize,
}

type Outcome<T = ()> = Result<T, Fault>;

pub(super) fn run(heap: &mut Heap, program: &Program, output: &mut dyn Write) -> Result<(), Error> {
    let mut globals = BUILT_INS.map(|(_, value)| Some(value)).to_vec();
    globals.resize(program.globals, None);
    let code = Rc::clone(&heap[program.script.function].code);
    let frame = Frame { closure: program.script, code, next: 0, base: 0, result: 0 };
    let roots = Roots { stack: Vec::new(), globals, frame, callers: Vec::new(), charge: None };
    let started = cfg!(not(target_os = "unknown")).then(Instant::now);
    let mut machine =
        Machine { heap, roots, scratch: String::new(), output, started, stack_allowance: 0 };
    machine.execute().map_err(|fault| match fault {
        Fault::Output(error) => Error::Output(error),
        _ => RuntimeError { message: fault.describe(machine.heap), backtrace: machine.backtrace() }
            .into(),
    })
}

impl Machine<'_> {
    fn execute(&mut self) -> Outcome {
        loop {
            let frame = &mut self.roots.frame;
            let op = frame.code[frame.next];
            frame.next += 1;
            match op {
                Op::Nil => self.push(Value::Nil),
                Op::Bool(truth) => self.push(Value::Bool(truth)),
                Op::Number(number) => self.push(Value::Number(number)),
                Op::String(string) => self.push(Value::String(string)),
                Op::Pop => _ = self.pop(),
                Op::PopMany(count) => self.roots.stack.truncate(self.roots.stack.len() - count),

                Op::GetLocal(slot) => self.get_local(slot),
                Op::SetLocal(slot) => self.set_local(slot),
                Op::GetCaptured(position) => self.push(self.heap[self.captured(position)]),
                Op::SetCaptured(position) => self.set_captured(position),
                Op::GetGlobal(slot, name) => {
                    let value = *self.global(slot, name)?;
                    self.push(value);
                }
                Op::SetGlobal(slot, name) => *self.global(slot, name)? = self.peek(0),
                Op::DefineGlobal(slot) => self.roots.globals[slot as usize] = Some(self.pop()),

                Op::Not => self.replace(1, Value::Bool(!self.peek(0).is_true())),
                Op::Negate => self.negate()?,
                Op::Add => self.add()?,
                Op::Subtract => self.arithmetic(|a, b| Value::Number(a - b))?,
                Op::Multiply => self.arithmetic(|a, b| Value::Number(a * b))?,
                Op::Divide => self.arithmetic(|a, b| Value::Number(a / b))?,
                Op::Equal => self.replace(2, Value::Bool(self.peek(1) == self.peek(0))),
                Op::NotEqual => self.replace(2, Value::Bool(self.peek(1) != self.peek(0))),
                Op::Less => self.arithmetic(|a, b| Value::Bool(a < b))?,
                Op::LessEqual => self.arithmetic(|a, b| Value::Bool(a <= b))?,
                Op::Greater => self.arithmetic(|a, b| Value::Bool(a > b))?,
                Op::GreaterEqual => self.arithmetic(|a, b| Value::Bool(a >= b))?,
                Op::Print => self.pop().print(self.heap, self.output).map_err(Fault::Output)?,

                Op::Jump(target) => frame.next = target,
                Op::JumpIfFalse(target) => {
                    if !self.pop().is_true() {
                        self.roots.frame.next = target;
                    }
                }
                Op::And(target) => self.short_circuit(false, target),
                Op::Or(target) => self.short_circuit(true, target),

                Op::Closure(function) => self.make_closure(function)?,
                Op::Call(arguments) => self.call(arguments)?,
                Op::CallMember(arguments) => self.call_member(arguments)?,
                Op::Return => match self.roots.callers.pop() {
                    Some(caller) => self.return_to(caller),
                    None => return Ok(()),
                },

                Op::Class(name) => self.make_class(name)?,
                Op::Inherit => self.inherit()?,
                Op::Method { name, is_initializer } => self.add_method(name, is_initializer)?,
                Op::GetProperty(name) => self.get_property(name)?,
                Op::SetProperty(name) => self.set_property(name)?,
                Op::FindMember(name) => self.find_member(name)?,
                Op::FindSuper(name) => self.find_super(name)?,
                Op::Bind => self.bind()?,
            }
        }
    }

    #[inline]
    fn push(&mut self, value: Value) {
        self.roots.stack.push(value);
    }

    #[inline]
    fn pop(&mut self) -> Value {
        self.roots.stack.pop().expect("the compiler balances the stack")
    }

    /// The value that has `depth` others above it.
    #[inline]
    fn peek(&self, depth: usize) -> Value {
        self.roots.stack[self.roots.stack.len() - 1 - depth]
    }

    /// Replaces the top `count` values with `value`.
    #[inline]
    fn replace(&mut self, count: usize, value: Value) {
        self.cut_back(self.roots.stack.len() - count, value);
    }

    /// Makes `value` the top of the stack, at `position`.
    #[inline]
    fn cut_back(&mut self, position: usize, value: Value) {
        self.roots.stack[position] = value;
        self.roots.stack.truncate(position + 1);
    }

    fn backtrace(&self) -> Vec<CallSite> {
        let frames = iter::once(&self.roots.frame).chain(self.roots.callers.iter().rev());
        // Frames share one copy of each name, since the program may have failed by running out of
        // memory.
        let mut names = FxHashMap::<Gc<str>, Arc<str>>::default();
        let call_site = |frame: &Frame| {
            let function = &self.heap[frame.closure.function];
            let name = function
                .name
                .map(|name| names.entry(name).or_insert_with(|| self.heap[name].into()).clone());
            CallSite { line: function.lines[frame.next - 1], function: name }
        };
        frames.map(call_site).collect()
    }
}

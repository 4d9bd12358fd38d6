//! Classes, instances and their properties.

use std::iter;

use gc_core::Gc;

use super::{Fault, Machine, Outcome};
use crate::lox::objects::{BoundMethod, Class, Closure, Instance};
use crate::lox::value::Value;

enum Property {
    Field(Value),
    Method(Gc<Closure>),
}

impl Machine<'_> {
    pub(super) fn make_class(&mut self, name: Gc<str>) -> Outcome {
        let class = self.allocate(|this| Ok(this.heap.try_alloc_unrooted(Class::new(name))?))?;
        self.push(Value::Class(class));
        Ok(())
    }

    pub(super) fn inherit(&mut self) -> Outcome {
        let [.., Value::Class(superclass), Value::Class(class)] = self.roots.stack[..] else {
            return Err(Fault::Type("Superclass must be a class."));
        };
        let inherited = (self.heap[superclass].inheritance(), self.heap[superclass].initializer);
        self.update(class, |class| (class.members, class.initializer) = inherited)
    }

    pub(super) fn add_method(&mut self, name: Gc<str>, is_initializer: bool) -> Outcome {
        let (Value::Closure(method), Value::Class(class)) = (self.pop(), self.peek(0)) else {
            unreachable!("the compiler pushes a class and a closure");
        };
        self.update(class, |class| {
            class.members.entry(name).or_default().method = Some(method);
            if is_initializer {
                class.initializer = Some(method);
            }
        })
    }

    /// An instance with room for every field that its class has seen.
    pub(super) fn make_instance(&mut self, class: Gc<Class>) -> Outcome<Value> {
        self.allocate(|Machine { heap, .. }| {
            let fields =
                heap.try_alloc_slice_unrooted(iter::repeat_n(None, heap[class].field_count))?;
            Ok(Value::Instance(heap.try_alloc_unrooted(Instance { class, fields })?))
        })
    }

    #[inline]
    pub(super) fn get_property(&mut self, name: Gc<str>) -> Outcome {
        match self.property(name)? {
            Property::Field(value) => self.replace(1, value),
            Property::Method(method) => {
                self.replace_with_pair(Value::Closure(method), self.peek(0));
                self.bind()?;
            }
        }
        Ok(())
    }

    #[inline]
    pub(super) fn find_member(&mut self, name: Gc<str>) -> Outcome {
        match self.property(name)? {
            Property::Field(value) => self.replace_with_pair(Value::Nil, value),
            Property::Method(method) => {
                self.replace_with_pair(Value::Closure(method), self.peek(0))
            }
        }
        Ok(())
    }

    pub(super) fn find_super(&mut self, name: Gc<str>) -> Outcome {
        let Value::Class(superclass) = self.pop() else {
            unreachable!("`Inherit` checked the superclass");
        };
        let method = self.heap[superclass].member(name).method;
        let method = method.ok_or(Fault::UndefinedProperty(name))?;
        self.replace_with_pair(Value::Closure(method), self.peek(0));
        Ok(())
    }

    pub(super) fn bind(&mut self) -> Outcome {
        let [.., Value::Closure(method), receiver] = self.roots.stack[..] else {
            unreachable!("a method was just found");
        };
        let bound = BoundMethod { method, receiver };
        let bound = self.allocate(|this| Ok(this.heap.try_alloc_unrooted(bound)?))?;
        self.replace(2, Value::BoundMethod(bound));
        Ok(())
    }

    #[inline]
    pub(super) fn set_property(&mut self, name: Gc<str>) -> Outcome {
        let [.., Value::Instance(instance), value] = self.roots.stack[..] else {
            return Err(Fault::Type("Only instances have fields."));
        };
        let Instance { class, fields } = self.heap[instance];
        let (position, fields) = match self.heap[class].member(name).field {
            Some(known) => (known, fields),
            // An update may collect, so `fields` is read again after it.
            None => {
                (self.update(class, |class| class.add_field(name))?, self.heap[instance].fields)
            }
        };
        match self.heap[fields].get_mut(position) {
            Some(field) => *field = Some(value),
            None => {
                let fields = self.grow_fields(instance, position + 1)?;
                self.heap[fields][position] = Some(value);
            }
        }
        self.replace(2, value);
        Ok(())
    }

    #[cold]
    fn grow_fields(
        &mut self,
        instance: Gc<Instance>,
        needed: usize,
    ) -> Outcome<Gc<[Option<Value>]>> {
        let grown = self.allocate(|Machine { heap, .. }| {
            let old = &heap[heap[instance].fields];
            let padded = old.iter().copied().chain(iter::repeat(None));
            Ok(heap.try_alloc_slice_unrooted(padded.take(needed.max(2 * old.len())))?)
        })?;
        self.heap[instance].fields = grown;
        Ok(grown)
    }

    /// Looks `name` up in the instance on top of the stack.
    #[inline]
    fn property(&self, name: Gc<str>) -> Outcome<Property> {
        let Value::Instance(instance) = self.peek(0) else {
            return Err(Fault::Type("Only instances have properties."));
        };
        let Instance { class, fields } = self.heap[instance];
        let member = self.heap[class].member(name);
        match (member.field.and_then(|position| *self.heap[fields].get(position)?), member.method) {
            (Some(value), _) => Ok(Property::Field(value)),
            (None, Some(method)) => Ok(Property::Method(method)),
            (None, None) => Err(Fault::UndefinedProperty(name)),
        }
    }

    #[inline]
    fn replace_with_pair(&mut self, lower: Value, upper: Value) {
        self.replace(1, lower);
        self.push(upper);
    }
}

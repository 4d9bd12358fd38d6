//! Classes, instances and their properties.

use std::iter;

use gc_core::Gc;

use super::{Fault, Machine, Outcome};
use crate::lox::objects::{BoundMethod, Class, Closure, Instance, Member};
use crate::lox::value::Value;

enum Property {
    Field(Value),
    Method(Gc<Closure>),
}

impl Machine<'_> {
    pub(super) fn make_class(&mut self, name: Gc<str>) -> Outcome {
        let class = self.allocate(|Machine { heap, .. }| {
            let members = heap.try_alloc_map_unrooted()?;
            Ok(heap.try_alloc_unrooted(Class {
                name,
                initializer: None,
                members,
                field_count: 0,
            })?)
        })?;
        self.push(Value::Class(class));
        Ok(())
    }

    pub(super) fn inherit(&mut self) -> Outcome {
        let [.., Value::Class(superclass), Value::Class(class)] = self.roots.stack[..] else {
            return Err(Fault::Type("Superclass must be a class."));
        };
        self.heap[class].initializer = self.heap[superclass].initializer;
        // A subclass starts with the methods alone. If the heap is full, the loop runs again, and
        // first replaces those that it has copied.
        self.allocate(|Machine { heap, .. }| {
            let (inherited, members) = (heap[superclass].members, heap[class].members);
            let mut from = 0;
            while let Some((position, &name, &Member { method, .. })) = inherited.next(heap, from) {
                if method.is_some() {
                    members.try_insert_unrooted(heap, name, Member { field: None, method })?;
                }
                from = position + 1;
            }
            Ok(())
        })
    }

    pub(super) fn add_method(&mut self, name: Gc<str>, is_initializer: bool) -> Outcome {
        let [.., Value::Class(class), Value::Closure(method)] = self.roots.stack[..] else {
            unreachable!("the compiler pushes a class and a closure");
        };
        self.allocate(|Machine { heap, .. }| {
            let member = Member { method: Some(method), ..heap[class].member(heap, name) };
            Ok(heap[class].members.try_insert_unrooted(heap, name, member)?)
        })?;
        if is_initializer {
            self.heap[class].initializer = Some(method);
        }
        self.pop();
        Ok(())
    }

    /// Gives a position to a field that no instance of this one's class has had before.
    #[cold]
    fn add_field(&mut self, instance: Gc<Instance>, name: Gc<str>) -> Outcome<usize> {
        self.allocate(|Machine { heap, .. }| {
            let class = heap[instance].class;
            let position = heap[class].field_count;
            let member = Member { field: Some(position), ..heap[class].member(heap, name) };
            heap[class].members.try_insert_unrooted(heap, name, member)?;
            heap[class].field_count += 1;
            Ok(position)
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
        let method = self.heap[superclass].member(self.heap, name).method;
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
        let (position, fields) = match self.heap[class].member(self.heap, name).field {
            Some(known) => (known, fields),
            // Adding a field may collect, so `fields` is read again after it.
            None => (self.add_field(instance, name)?, self.heap[instance].fields),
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
        let member = self.heap[class].member(self.heap, name);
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

//! Finds the type parameters and associated types that a field's `Trace` depends on.
//!
//! A bound is never put on a field's whole type, because on a recursive type the compiler's trait
//! resolution would overflow. A macro sees only names, so the types that do not trace a parameter
//! are recognised by name.

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{GenericArgument, Ident, PathArguments, PathSegment, Type, TypePath, parse_quote};

use crate::input::{Input, unwrapped};

/// The types inside `ty` that must be `Trace` for `ty` to be.
pub(crate) fn traced_parameters(input: &Input<'_>, ty: &Type) -> Vec<Type> {
    let mut search = Search { input, found: Vec::new() };
    search.in_type(ty);
    search.found
}

/// Whether `ty` is one of the input's type parameters, and nothing more.
pub(crate) fn is_parameter(input: &Input<'_>, ty: &Type) -> bool {
    matches!(unwrapped(ty), Type::Path(TypePath { qself: None, path, .. })
        if path.get_ident().is_some_and(|name| names_parameter(input, name)))
}

/// The type arguments of one segment of a path.
pub(crate) fn type_arguments(segment: &PathSegment) -> Vec<&Type> {
    let PathArguments::AngleBracketed(arguments) = &segment.arguments else { return Vec::new() };
    let types = arguments.args.iter().filter_map(|argument| match argument {
        GenericArgument::Type(ty) => Some(ty),
        _ => None,
    });
    types.collect()
}

fn names_parameter(input: &Input<'_>, name: &Ident) -> bool {
    input.generics.type_params().any(|parameter| parameter.ident == *name)
}

/// The type parameters that appear anywhere in `tokens`.
fn mentioned_parameters(input: &Input<'_>, tokens: TokenStream) -> Vec<Ident> {
    let mentions = tokens.into_iter().flat_map(|token| match token {
        TokenTree::Ident(name) if names_parameter(input, &name) => vec![name],
        TokenTree::Group(group) => mentioned_parameters(input, group.stream()),
        _ => Vec::new(),
    });
    mentions.collect()
}

/// Whether the type called `name` traces its type argument at `position`.
fn traces_argument(name: &Ident, position: usize) -> bool {
    match name.to_string().as_str() {
        "Gc" | "Weak" | "AtomicGc" | "Untraced" | "PhantomData" => false,
        // The last type argument is the hasher, which is not traced.
        "HashMap" | "IndexMap" => position < 2,
        "HashSet" | "IndexSet" => position < 1,
        // The keys are handles or plain numbers.
        "WeakMap" | "LockedWeakMap" | "SlotMap" | "DenseSlotMap" | "SecondaryMap"
        | "SparseSecondaryMap" => position == 1,
        _ => true,
    }
}

struct Search<'a> {
    input: &'a Input<'a>,
    found: Vec<Type>,
}

impl Search<'_> {
    fn in_type(&mut self, ty: &Type) {
        match unwrapped(ty) {
            Type::Array(array) => self.in_type(&array.elem),
            Type::Slice(slice) => self.in_type(&slice.elem),
            Type::Reference(reference) => self.in_type(&reference.elem),
            Type::Tuple(tuple) => tuple.elems.iter().for_each(|element| self.in_type(element)),
            Type::Path(path) => self.in_path(path),
            Type::Macro(call) => {
                let names = mentioned_parameters(self.input, call.mac.tokens.clone());
                self.found.extend(names.iter().map(|name| -> Type { parse_quote!(#name) }));
            }
            // A function holds nothing, and a trait object is `Trace` through its supertrait.
            _ => {}
        }
    }

    fn in_path(&mut self, ty: &TypePath) {
        let segments = &ty.path.segments;
        let (Some(first), Some(last)) = (segments.first(), segments.last()) else { return };
        if ty.qself.is_some() {
            if !mentioned_parameters(self.input, ty.to_token_stream()).is_empty() {
                self.found.push(Type::Path(ty.clone()));
            }
        } else if ty.path.leading_colon.is_none() && names_parameter(self.input, &first.ident) {
            self.found.push(Type::Path(ty.clone()));
        } else if segments.len() > 1 || !self.is_own_type(last) {
            for (position, argument) in type_arguments(last).into_iter().enumerate() {
                if traces_argument(&last.ident, position) {
                    self.in_type(argument);
                }
            }
        }
    }

    /// Whether `segment` is `Self` written out in full. Such a field needs no bounds beyond those
    /// of the other fields.
    fn is_own_type(&self, segment: &PathSegment) -> bool {
        let own = self.input.generics.type_params().map(|parameter| parameter.ident.to_string());
        let given = type_arguments(segment)
            .into_iter()
            .filter(|ty| !mentioned_parameters(self.input, ty.to_token_stream()).is_empty())
            .map(|ty| ty.to_token_stream().to_string());
        segment.ident == *self.input.name && own.eq(given)
    }
}

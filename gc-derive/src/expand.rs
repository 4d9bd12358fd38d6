//! Writes the impls: `Trace`, and the hidden `Shape` that tells whether a type is plain data.
//!
//! Every path is absolute and every call fully qualified, so nothing in the user's scope changes
//! the meaning. There is no `#[allow]`, which a user's `#![forbid]` would reject.

use std::collections::HashSet;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Ident, Type, WherePredicate, parse_quote};

use crate::bounds::{is_parameter, traced_parameters, type_arguments};
use crate::input::{Field, Input, Variant, unwrapped};

pub(crate) fn impls(input: &Input<'_>) -> TokenStream {
    let (trace, shape) = (trace_impl(input), shape_impl(input));
    quote!(#trace #shape)
}

fn trace_impl(input: &Input<'_>) -> TokenStream {
    let library = &input.library;
    let header = impl_header(input, &quote!(#library::Trace), trace_bounds(input));
    let tracer = Ident::new("__tracer", Span::mixed_site());
    let trace = match_fields(input, |fields| {
        fields.iter().map(|(field, value)| visit(input, field, value, &tracer)).collect()
    });
    let trace_named = match_fields(input, |fields| {
        fields.iter().map(|(field, value)| visit_named(input, field, value, &tracer)).collect()
    });
    let outside_bytes = match_on(input, Variant::owning_fields, |fields| {
        let sizes = fields.iter().map(|(Field { ty, weigher, .. }, value)| match weigher {
            Some(weigher) => quote_spanned! {at(ty)=>
                #library::__derive::weigh_with::<#ty>(#value, |field| #weigher(field))
            },
            None => {
                quote_spanned!(at(ty)=> <#ty as #library::__derive::Field>::outside_bytes(#value))
            }
        });
        quote!(0_usize #(.saturating_add(#sizes))*)
    });
    let few = Ident::new("__few", Span::mixed_site());
    let list_handles = match_fields(input, |fields| {
        let lists = fields.iter().map(|(Field { ty, with, .. }, value)| match with {
            Some(_) => quote!(let _ = #value; #library::__derive::FewHandles::give_up(#few);),
            None => quote_spanned! {at(ty)=>
                <#ty as #library::__derive::Field>::list_handles(#value, #few);
            },
        });
        quote!(#(#lists)*)
    });
    let holds_handles = input.fields().map(|field| match field.with {
        Some(_) => quote!(true),
        None => holds_handles(input, field.ty),
    });
    let may_own = input.variants.iter().flat_map(Variant::owning_fields).map(|field| {
        let ty = field.ty;
        match field.weigher {
            Some(_) => quote!(true),
            None => quote!(#library::__derive::Probe::<#ty>::may_own()),
        }
    });
    let is_plain = is_plain(input, &quote!(Self));
    quote! {
        #header {
            #[inline]
            fn trace(&self, #tracer: &mut #library::Tracer<'_>) {
                #trace
            }

            #[inline]
            fn edge_mutability(&self) -> #library::Mutability {
                use #library::__derive::Fallback as _;
                if #is_plain { #library::Mutability::NoHandles } else { #library::Mutability::Owned }
            }

            #[inline]
            fn holds_handles() -> ::core::primitive::bool {
                use #library::__derive::Fallback as _;
                #(#holds_handles ||)* false
            }

            #[inline]
            fn outside_bytes(&self) -> ::core::primitive::usize {
                #outside_bytes
            }

            #[inline]
            fn __may_own() -> ::core::primitive::bool {
                use #library::__derive::Fallback as _;
                #(#may_own ||)* false
            }

            #[cfg_attr(debug_assertions, inline)]
            #[cfg_attr(not(debug_assertions), inline(always))]
            fn __list_handles(&self, #few: &mut #library::__derive::FewHandles) {
                #list_handles
            }

            #library::__derive::if_inspect! {
                #[inline]
                fn __trace_named(&self, #tracer: &mut #library::Tracer<'_>) {
                    #trace_named
                }
            }
        }
    }
}

/// The statement that traces one field.
fn visit(input: &Input<'_>, field: &Field<'_>, value: &TokenStream, tracer: &Ident) -> TokenStream {
    let (library, ty) = (&input.library, field.ty);
    match &field.with {
        Some((with, mutability)) => quote_spanned! {at(ty)=>
            #library::__derive::visit_with::<#ty>(
                #value,
                #tracer,
                #library::Mutability::#mutability,
                |field, tracer| #with(field, tracer),
            );
        },
        None => {
            quote_spanned!(at(ty)=> <#ty as #library::__derive::Field>::visit(#value, #tracer);)
        }
    }
}

/// The statement that traces one field for a snapshot, under the field's name.
fn visit_named(
    input: &Input<'_>,
    field: &Field<'_>,
    value: &TokenStream,
    tracer: &Ident,
) -> TokenStream {
    let (library, Field { ty, name, .. }) = (&input.library, field);
    if field.with.is_some() {
        let visit = visit(input, field, value, tracer);
        quote!(#library::__derive::under_name(#tracer, #name, |#tracer| { #visit });)
    } else {
        quote_spanned! {at(ty)=>
            <#ty as #library::__derive::Field>::visit_named(#value, #tracer, #name);
        }
    }
}

fn shape_impl(input: &Input<'_>) -> TokenStream {
    let library = &input.library;
    let support = quote!(#library::__derive);
    let bounds = input
        .fields()
        .flat_map(|field| traced_parameters(input, field.ty))
        .filter(|ty| is_parameter(input, ty))
        .map(|ty| parse_quote!(#ty: #support::Shape));
    let header = impl_header(input, &quote!(#support::Shape), bounds.collect());
    let types = input.fields().map(|field| field.ty);
    let is_all_known = input.fields().all(|field| field.with.is_none());
    quote! {
        #[doc(hidden)]
        #header {
            #[inline]
            fn is_plain<__Depth: #support::Depth>() -> ::core::primitive::bool {
                use #support::Fallback as _;
                #(!__Depth::SPENT && #support::Probe::<#types>::is_plain::<__Depth::Next>() &&)* #is_all_known
            }
        }
    }
}

fn impl_header(input: &Input<'_>, of: &TokenStream, bounds: Vec<WherePredicate>) -> TokenStream {
    let mut generics = input.generics.clone();
    let mut written = HashSet::new();
    let bounds = bounds.into_iter().filter(|b| written.insert(b.to_token_stream().to_string()));
    generics.make_where_clause().predicates.extend(bounds);
    let (parameters, arguments, where_clause) = generics.split_for_impl();
    let name = input.name;
    quote! {
        #[automatically_derived]
        impl #parameters #of for #name #arguments #where_clause
    }
}

fn trace_bounds(input: &Input<'_>) -> Vec<WherePredicate> {
    let library = &input.library;
    let copy = input.packed.then(|| quote!(+ ::core::marker::Copy));
    let of_field = |field: &Field<'_>| match (&field.bound, &input.bound) {
        (Some(written), _) => written.iter().cloned().collect(),
        (None, Some(_)) => Vec::new(),
        (None, None) => traced_parameters(input, field.ty)
            .iter()
            .map(|ty| parse_quote!(#ty: #library::Trace #copy))
            .collect(),
    };
    input.bound.iter().flatten().cloned().chain(input.fields().flat_map(of_field)).collect()
}

/// A `match` on `self`. `body` gets each traced field and a reference to its value.
fn match_fields(
    input: &Input<'_>,
    body: impl Fn(&[(&Field<'_>, TokenStream)]) -> TokenStream,
) -> TokenStream {
    match_on(input, |variant| variant.fields.iter().collect(), body)
}

/// Like `match_fields`, for the fields that `choose` picks from each variant.
fn match_on<'a>(
    input: &Input<'a>,
    choose: for<'v> fn(&'v Variant<'a>) -> Vec<&'v Field<'a>>,
    body: impl Fn(&[(&Field<'_>, TokenStream)]) -> TokenStream,
) -> TokenStream {
    let library = &input.library;
    let by_reference = (!input.packed).then(|| quote!(ref));
    let arms = input.variants.iter().map(|variant| {
        let (patterns, fields): (Vec<_>, Vec<_>) = (choose(variant).into_iter().enumerate())
            .map(|(position, field @ Field { member, ty, .. })| {
                let binding = format_ident!("__field_{position}", span = at(ty));
                let value = if input.packed {
                    quote_spanned!(at(ty)=> &#library::__derive::copy_packed::<#ty>(#binding))
                } else {
                    quote!(#binding)
                };
                (quote!(#member: #by_reference #binding), (field, value))
            })
            .unzip();
        let (path, body) = (&variant.path, body(&fields));
        quote!(#path { #(#patterns,)* .. } => { #body })
    });
    quote!(match *self { #(#arms)* })
}

/// An expression for whether a field of type `ty` can hold a handle.
///
/// It calls `Trace::holds_handles` only on a type parameter, which is a smaller type than `Self`,
/// so the calls end.
fn holds_handles(input: &Input<'_>, ty: &Type) -> TokenStream {
    let library = &input.library;
    let probe = quote!(#library::__derive::Probe);
    if is_parameter(input, ty) {
        return quote!(#probe::<#ty>::holds_handles());
    }
    let is_plain = is_plain(input, &ty.to_token_stream());
    let unless_plain = quote!(!#is_plain);
    if traced_parameters(input, ty).is_empty() {
        return unless_plain;
    }
    match unwrapped(ty) {
        Type::Array(array) => holds_handles(input, &array.elem),
        Type::Tuple(tuple) => {
            let elements = tuple.elems.iter().map(|element| holds_handles(input, element));
            quote!(#(#elements)||*)
        }
        Type::Path(path) => match path.path.segments.last().map(type_arguments).as_deref() {
            Some([item]) if !traced_parameters(input, item).is_empty() => {
                let item_holds_handles = holds_handles(input, item);
                quote!(!#probe::<#ty, #item>::WRAPS || #item_holds_handles)
            }
            _ => unless_plain,
        },
        _ => unless_plain,
    }
}

fn is_plain(input: &Input<'_>, ty: &TokenStream) -> TokenStream {
    let library = &input.library;
    quote!(#library::__derive::Probe::<#ty>::is_plain::<#library::__derive::FullDepth>())
}

/// A span that points errors at a field, yet counts as the macro's for hygiene and for lints.
fn at(ty: &Type) -> Span {
    Span::mixed_site().located_at(ty.span())
}

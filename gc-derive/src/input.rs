//! Reads a type and its `#[trace(…)]` attributes. Every error that the derive reports is made here.

use proc_macro2::TokenStream;
use quote::quote;
use syn::ext::IdentExt;
use syn::meta::ParseNestedMeta;
use syn::parse::Parse;
use syn::punctuated::Punctuated;
use syn::{
    Attribute, Data, DeriveInput, Error, ExprPath, Fields, Generics, Ident, LitStr, Member, Meta,
    Path, Result, Token, Type, WherePredicate, parse_quote,
};

type Predicates = Punctuated<WherePredicate, Token![,]>;

/// A type to derive `Trace` for.
pub(crate) struct Input<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) generics: &'a Generics,
    /// The path of `gc_core`.
    pub(crate) library: Path,
    /// Replaces all the inferred bounds.
    pub(crate) bound: Option<Predicates>,
    /// Fields may be misaligned, so they are copied, not borrowed.
    pub(crate) packed: bool,
    /// The enum's variants. A struct counts as one variant.
    pub(crate) variants: Vec<Variant<'a>>,
}

pub(crate) struct Variant<'a> {
    pub(crate) path: TokenStream,
    /// The variant's traced fields. Skipped ones are left out.
    pub(crate) fields: Vec<Field<'a>>,
    /// The fields that have `outside_bytes`, whether or not they are traced.
    pub(crate) weighed: Vec<Field<'a>>,
}

#[derive(Clone)]
pub(crate) struct Field<'a> {
    pub(crate) member: Member,
    /// What a snapshot calls the field.
    pub(crate) name: String,
    pub(crate) ty: &'a Type,
    /// Replaces the bounds inferred from this field.
    pub(crate) bound: Option<Predicates>,
    /// From the `with` and `mutability` attributes: the function that traces the field, and a
    /// variant of `Mutability`.
    pub(crate) with: Option<(ExprPath, Ident)>,
    /// From the `outside_bytes` attribute: the function that weighs the field.
    pub(crate) weigher: Option<ExprPath>,
}

impl<'a> Input<'a> {
    pub(crate) fn parse(item: &'a DeriveInput) -> Result<Self> {
        let options = Options::parse(&item.attrs, Place::Type)?;
        let variants = match &item.data {
            Data::Struct(data) => vec![Variant::of(None, &data.fields)?],
            Data::Enum(data) => data.variants.iter().map(Variant::parse).collect::<Result<_>>()?,
            Data::Union(data) => {
                return Err(Error::new_spanned(
                    data.union_token,
                    "cannot derive `Trace` for a union, whose active field is unknown: \
                     use an enum, or implement `Trace` by hand",
                ));
            }
        };
        Ok(Self {
            name: &item.ident,
            generics: &item.generics,
            library: options.library.unwrap_or_else(|| parse_quote!(::gc_core)),
            bound: options.bound,
            packed: item.attrs.iter().any(is_repr_packed),
            variants,
        })
    }

    /// The traced fields of every variant.
    pub(crate) fn fields(&self) -> impl Iterator<Item = &Field<'a>> {
        self.variants.iter().flat_map(|variant| &variant.fields)
    }
}

impl<'a> Variant<'a> {
    fn parse(variant: &'a syn::Variant) -> Result<Self> {
        let skip = Options::parse(&variant.attrs, Place::Variant)?.skip;
        let parsed = Self::of(Some(&variant.ident), &variant.fields)?;
        Ok(if skip { Self { fields: Vec::new(), ..parsed } } else { parsed })
    }

    fn of(variant: Option<&Ident>, fields: &'a Fields) -> Result<Self> {
        let (mut traced, mut weighed) = (Vec::new(), Vec::new());
        for (field, member) in fields.iter().zip(fields.members()) {
            let Options { skip, bound, with, mutability, weigher, .. } =
                Options::parse(&field.attrs, Place::Field)?;
            let ty = unwrapped(&field.ty);
            if let (None, Some(mutability)) = (&with, &mutability) {
                let message = "`mutability` describes a function: add `with = path`, or remove it";
                return Err(Error::new_spanned(mutability, message));
            }
            let with = with.map(|with| (with, mutability.unwrap_or_else(|| parse_quote!(Outside))));
            // A function pointer is skipped: it holds no handle, and no set of impls covers every
            // signature.
            let is_traced = with.is_some() || !skip && !matches!(ty, Type::FnPtr(_));
            let name = field_name(variant, &member, fields.len());
            let field = Field { member, name, ty, bound, with, weigher };
            weighed.extend(field.weigher.is_some().then(|| field.clone()));
            traced.extend(is_traced.then_some(field));
        }
        let path = variant.map_or_else(|| quote!(Self), |name| quote!(Self::#name));
        Ok(Self { path, fields: traced, weighed })
    }

    /// The fields that count toward `outside_bytes`: by their own `Trace`, or by a function.
    pub(crate) fn owning_fields(&self) -> Vec<&Field<'a>> {
        let by_trace = self.fields.iter().filter(|f| f.with.is_none() && f.weigher.is_none());
        by_trace.chain(&self.weighed).collect()
    }
}

/// `.left` or `.0` in a struct, and `.Branch.left` or `.Branch.0` in an enum. A variant that only
/// wraps one value is just `.Leaf`.
fn field_name(variant: Option<&Ident>, member: &Member, field_count: usize) -> String {
    let prefix = variant.map_or_else(String::new, |variant| format!(".{}", variant.unraw()));
    match member {
        Member::Named(name) => format!("{prefix}.{}", name.unraw()),
        Member::Unnamed(_) if variant.is_some() && field_count == 1 => prefix,
        Member::Unnamed(position) => format!("{prefix}.{}", position.index),
    }
}

/// The type inside any parentheses, including the invisible ones that `macro_rules!` adds.
pub(crate) fn unwrapped(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => unwrapped(&group.elem),
        Type::Paren(paren) => unwrapped(&paren.elem),
        _ => ty,
    }
}

fn is_repr_packed(attribute: &Attribute) -> bool {
    attribute.path().is_ident("repr")
        && attribute
            .parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated)
            .is_ok_and(|hints| hints.iter().any(|hint| hint.path().is_ident("packed")))
}

/// What an attribute is attached to.
#[derive(Clone, Copy)]
enum Place {
    Type,
    Variant,
    Field,
}

impl Place {
    fn accepted(self) -> &'static str {
        match self {
            Self::Type => r#"a type takes `bound = "…"` and `crate = "…"`"#,
            Self::Variant => "a variant takes only `skip`",
            Self::Field => {
                r#"a field takes `skip`, `bound = "…"`, `with = path`, `mutability = …` or `outside_bytes = path`"#
            }
        }
    }
}

/// The `#[trace(…)]` attributes of one place.
#[derive(Default)]
struct Options {
    skip: bool,
    bound: Option<Predicates>,
    library: Option<Path>,
    with: Option<ExprPath>,
    mutability: Option<Ident>,
    weigher: Option<ExprPath>,
}

impl Options {
    fn parse(attributes: &[Attribute], place: Place) -> Result<Self> {
        let mut options = Self::default();
        for attribute in attributes.iter().filter(|attribute| attribute.path().is_ident("trace")) {
            if !matches!(&attribute.meta, Meta::List(list) if !list.tokens.is_empty()) {
                let message = format!("expected `#[trace(…)]`: {}", place.accepted());
                return Err(Error::new_spanned(attribute, message));
            }
            attribute.parse_nested_meta(|option| options.add(&option, place))?;
        }
        Ok(options)
    }

    fn add(&mut self, option: &ParseNestedMeta<'_>, place: Place) -> Result<()> {
        let path = &option.path;
        let name = quote!(#path).to_string();
        let repeated = match (name.as_str(), place) {
            ("skip", Place::Variant | Place::Field) => {
                if !option.input.is_empty() && !option.input.peek(Token![,]) {
                    return Err(option.error("`skip` takes no value: write `#[trace(skip)]`"));
                }
                std::mem::replace(&mut self.skip, true)
            }
            ("bound", Place::Type | Place::Field) => {
                let text = string_value(option, r#"bound = "T: Trace""#)?;
                self.bound.replace(text.parse_with(Predicates::parse_terminated)?).is_some()
            }
            ("crate", Place::Type) => {
                let text = string_value(option, r#"crate = "path::to::gc_core""#)?;
                self.library.replace(text.parse_with(Path::parse_mod_style)?).is_some()
            }
            ("with", Place::Field) => {
                self.with.replace(bare_or_quoted(option, "with = path::to::function")?).is_some()
            }
            ("outside_bytes", Place::Field) => {
                let path = bare_or_quoted(option, "outside_bytes = path::to::function")?;
                self.weigher.replace(path).is_some()
            }
            ("mutability", Place::Field) => {
                let variant: Ident = bare_or_quoted(option, "mutability = Owned")?;
                if !["Owned", "Cell", "Outside"].iter().any(|known| variant == known) {
                    return Err(Error::new_spanned(
                        variant,
                        "expected `Owned`, `Cell` or `Outside`",
                    ));
                }
                self.mutability.replace(variant).is_some()
            }
            ("skip" | "bound" | "crate" | "with" | "mutability" | "outside_bytes", _) => {
                return Err(option.error(format!("`{name}` is misplaced: {}", place.accepted())));
            }
            _ => return Err(option.error(format!("unknown option `{name}`: {}", place.accepted()))),
        };
        if repeated {
            return Err(option.error(format!("`{name}` is given twice: keep one")));
        }
        if self.skip && self.bound.is_some() {
            return Err(option.error("a skipped field needs no bound: remove `skip` or `bound`"));
        }
        if self.skip && self.with.is_some() {
            return Err(option.error("a skipped field is not traced: remove `skip` or `with`"));
        }
        Ok(())
    }
}

fn bare_or_quoted<T: Parse>(option: &ParseNestedMeta<'_>, example: &str) -> Result<T> {
    let parsed = option.value().and_then(|value| {
        if value.peek(LitStr) { value.parse::<LitStr>()?.parse() } else { value.parse() }
    });
    parsed.map_err(|_| {
        Error::new_spanned(&option.path, format!("expected a name, as in `#[trace({example})]`"))
    })
}

fn string_value(option: &ParseNestedMeta<'_>, example: &str) -> Result<LitStr> {
    option.value().and_then(|value| value.parse()).map_err(|_| {
        Error::new_spanned(&option.path, format!("expected a string, as in `#[trace({example})]`"))
    })
}

//! Stands in for `ambient` where no thread has values of its own. An interrupt or another core could not be
//! kept from a static one, so there is never any.

macro_rules! ambient {
    ($visibility:vis mod $name:ident: $trait:ident) => {
        $visibility mod $name {
            pub(crate) fn with<R>(work: impl FnOnce(Option<&dyn super::$trait>) -> R) -> R {
                work(None)
            }
        }
    };
}

pub(crate) use ambient;

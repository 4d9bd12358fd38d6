//! Stands in for `ambient` on targets with no thread-local storage. An interrupt or another core
//! could reach a static value, so there is no `set`, and `with` always passes `None`.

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

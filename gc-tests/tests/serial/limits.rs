//! Input that would take time or stack out of proportion. `bounds/` has that for memory.

use std::collections::BTreeMap;

use gc_core::{Config, Gc, GcVec, Heap, Trace};
use gc_tests::document::{Format, Value, sample};
use gc_tests::support::{KIB, MIB, heaps_with};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const LIMIT: usize = 64 * KIB;

fn load<T: Trace + DeserializeOwned>(config: Config, graph: impl Serialize) -> Result<(), String> {
    let bytes = postcard::to_stdvec(&graph).unwrap();
    let mut heap = Heap::with_config(config).unwrap();
    heap.scope(|s| Format::Postcard.load::<T>(s, &bytes).map(drop).map_err(|e| e.to_string()))
}

#[test]
#[cfg_attr(miri, ignore = "counts to the limit")]
fn a_declared_length_of_empty_items_is_not_walked() {
    for config in [Config::new().max_total_bytes(LIMIT), Config::new().max_heap_bytes(LIMIT)] {
        let (config, endless) = (|| config.clone(), (1_u32, 0_u8, [1, usize::MAX]));
        // Each of these lists is short enough, but together they are not.
        let many = (1_u32, Vec::from_iter(0..100_u64), vec![LIMIT as u64 / 2; 100]);
        for outcome in [
            load::<Gc<[()]>>(config(), endless),
            load::<GcVec<()>>(config(), endless),
            load::<Gc<Vec<[u8; 0]>>>(config(), endless),
            load::<Gc<BTreeMap<(), ()>>>(config(), endless),
            load::<Vec<()>>(config(), (1_u32, usize::MAX)),
            load::<Vec<Gc<Vec<()>>>>(config(), many),
        ] {
            let error = outcome.unwrap_err();
            assert!(error.contains("items of no size") && error.contains("`max_"), "{error}");
        }
        assert_eq!(load::<Gc<[()]>>(config(), (1_u32, 0_u8, [1_u64, 1000])), Ok(()));
    }
}

#[test]
#[cfg_attr(any(miri, target_family = "wasm"), ignore = "needs to switch stacks")]
fn a_value_that_nests_without_end_does_not_overflow_the_stack() {
    #[derive(Trace, Deserialize)]
    struct Chain(Option<Box<Chain>>);
    let nested = |depth| {
        let bytes = [vec![1, 0, 1], vec![1; depth], vec![0]].concat();
        let mut heap = Heap::with_config(Config::new().max_total_bytes(16 * MIB)).unwrap();
        heap.scope(|s| Format::Postcard.load::<Gc<Chain>>(s, &bytes).map(drop))
    };
    assert_eq!(nested(1000), Ok(()));
    assert!(nested(16 * MIB).unwrap_err().to_string().contains("`max_total_bytes`"));
}

#[test]
fn a_limit_changes_nothing_about_a_graph_that_fits() {
    for format in Format::ALL {
        let saved = Heap::new().scope(|s| {
            let value = sample(s);
            format.save(s, &value)
        });
        for mut heap in heaps_with(|config| config.max_total_bytes(MIB).check_roots(true)) {
            heap.scope(|s| {
                let value: Value = format.load(s, &saved).unwrap();
                assert_eq!(format.save(s, &value).len(), saved.len());
            });
        }
    }
}

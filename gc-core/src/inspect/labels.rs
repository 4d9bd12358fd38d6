//! Giving objects text of the user's choosing.

use super::snapshot::{Id, Snapshot};
use crate::handle::Gc;
use crate::heap::GenericHeap;
use crate::mode::Mode;

impl Snapshot {
    /// Labels each object that is a `T`, and is still in `heap`, with the text that `describe`
    /// makes of it. `describe` may read the heap. Call it once for each type that should have
    /// labels.
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// let point = heap.alloc_unrooted((3, 4));
    /// let mut snapshot = heap.snapshot();
    /// snapshot.label(&heap, |point: &(i32, i32)| format!("{point:?}"));
    /// assert_eq!(snapshot.object(point).unwrap().label(), Some("(3, 4)"));
    /// ```
    pub fn label<T: ?Sized + 'static>(
        &mut self,
        heap: &GenericHeap<impl Mode>,
        mut describe: impl FnMut(&T) -> String,
    ) -> &mut Self {
        // Reading an object with interior mutability runs the write barrier. So check each type
        // first, and read only the objects that are a `T`.
        let matching: Vec<Id> = heap.context.with(|runtime| {
            let objects = self.objects().filter(|object| {
                let occupant = runtime.collector.table().slots.object(object.node().handle.index());
                occupant.is_some_and(|occupant| occupant.cast::<T>().is_ok())
            });
            objects.map(|object| object.id).collect()
        });
        for id in matching {
            if let Some(value) = heap.context.peek(Gc::<T>::from_handle(self.node(id).handle)) {
                self.set_label(id, describe(value).into());
            }
        }
        self
    }

    pub(super) fn copy_labels(&mut self, labelled: &Self) {
        for object in labelled.objects() {
            if let Some((id, label)) = self.find(object.node().handle).zip(object.label()) {
                self.set_label(id, label.into());
            }
        }
    }

    fn set_label(&mut self, id: Id, label: Box<str>) {
        self.labels.resize(self.nodes.len(), None);
        self.labels[id.0 as usize] = Some(label);
    }
}

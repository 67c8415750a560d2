//! The data that a call names: a whole array for the task library, so many items of a type for MPI.

use super::envelope::{Envelope, Shape};
use crate::array::{Binding, Darray, Intent};
use crate::context;
use crate::element::Element;
use crate::fail;
use crate::mapping::{Format, Mapping};
use crate::schedule::assign_in_order;
use crate::view::RawView;
use std::rc::Rc;

/// The first `count` values in array element order, which need not be of the array's own type.
#[derive(Clone, Copy)]
pub struct Items {
    pub count: i64,
    pub element: Element,
}

#[derive(Clone, Copy)]
pub struct Buffer<'a> {
    pub array: &'a Darray,
    pub items: Option<Items>,
}

/// Contiguous storage as an array of any type and shape.
fn reinterpret(storage: &Darray, element: Element, shape: &Shape) -> Darray {
    let mut view = RawView { first: storage.base(), rank: shape.extents().len(), ..RawView::NULL };
    let mut stride = element.size as isize;
    for (axis, &extent) in shape.extents().iter().enumerate() {
        (view.lower[axis], view.extent[axis], view.stride[axis]) = (1, extent, stride);
        stride *= extent as isize;
    }
    storage.with_view(view, element)
}

impl<'a> Buffer<'a> {
    #[inline]
    pub fn whole(array: &'a Darray) -> Buffer<'a> {
        array.require();
        Buffer { array, items: None }
    }

    /// All elements of the array, whatever the shape at the other end.
    pub fn counted(array: &'a Darray) -> Buffer<'a> {
        Buffer { array, items: Some(Items { count: array.size(), element: array.element() }) }
    }

    #[inline]
    pub fn element(&self) -> Element {
        self.items.map_or(self.array.element(), |items| items.element)
    }

    /// The shape of the message that sends it.
    #[inline]
    pub fn shape(&self) -> Shape {
        match self.items {
            Some(Items { count, element }) if (count, element) != (self.array.size(), self.array.element()) => {
                Shape::new(&[count])
            }
            Some(_) | None => Shape::new(self.array.extents()),
        }
    }

    /// What this processor has of it lies between these.
    pub fn addresses(&self) -> std::ops::Range<usize> {
        let (start, bytes) = (self.array.base().addr(), self.shape().size() as usize * self.element().size);
        if self.array.is_contiguous() { start..start + bytes } else { self.array.addresses() }
    }

    /// Collective in the task: gives `work` the start of the buffer as an array of that shape, which fits in it.
    #[inline]
    pub fn open<R>(&self, shape: &Shape, intent: Intent, work: impl FnOnce(&Darray) -> R) -> R {
        if self.array.extents().iter().eq(shape.extents()) && self.array.element() == self.element() {
            return work(self.array);
        }
        let mut work = Some(work);
        let mut result = None;
        self.open_reshaped(shape, intent, &mut |array| result = work.take().map(|work| work(array)));
        result.expect("the work is done once")
    }

    fn open_reshaped(&self, shape: &Shape, intent: Intent, work: &mut dyn FnMut(&Darray)) {
        let (array, element) = (self.array, self.element());
        if array.is_contiguous() {
            return work(&reinterpret(array, element, shape));
        }
        if array.element() != element || array.mapping().is_none() {
            return work(&reinterpret(&Binding::unmapped(array, true, intent).array(), element, shape));
        }
        if let Some(part) = array.leading_part(shape.extents()) {
            return work(&part);
        }
        let rank = shape.extents().len();
        let formats: Vec<_> = (1..=rank).map(|k| if k == rank { Format::Block } else { Format::Collapsed }).collect();
        let mapping = Rc::new(Mapping::spread(shape.extents(), &formats, &context::active()));
        let copy = Darray::with_mapping(array.name(), element, mapping, &[]);
        if intent != Intent::Out {
            assign_in_order(&copy, array);
        }
        work(&copy);
        if intent != Intent::In {
            assign_in_order(array, &copy);
        }
    }

    /// Fails unless task `receiver` can take the message in this buffer.
    #[inline]
    pub fn require_fit(&self, message: &Envelope, receiver: usize) {
        let fits = match self.items {
            None => self.array.extents().iter().eq(message.shape.extents()),
            Some(items) => message.shape.size() <= items.count,
        };
        if !fits || message.element != self.element() {
            self.fail_misfit(message, receiver);
        }
    }

    #[cold]
    fn fail_misfit(&self, message: &Envelope, receiver: usize) -> ! {
        let (fault, wanted, sent) = match self.items {
            _ if message.element != self.element() => {
                ("the types differ", self.element().to_string(), message.element.to_string())
            }
            None => ("the shapes differ", self.shape().to_string(), message.shape.to_string()),
            Some(items) => {
                let [room, sent] = [items.count, message.shape.size()].map(|count| format!("{count} elements"));
                ("the message is too long", format!("at most {room}"), sent)
            }
        };
        let (receiver, sender) = (receiver + 1, message.sender + 1);
        fail!("{fault}: task {receiver} receives {wanted}, but task {sender} sent {sent} at {}", message.site())
    }
}

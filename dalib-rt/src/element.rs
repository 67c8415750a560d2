//! What an array is made of, for code that serves every type.

pub type C32 = num_complex::Complex<f32>;
pub type C64 = num_complex::Complex<f64>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Integer,
    Real,
    Complex,
    /// Stored as an integer of its size; 0 is false.
    Logical,
    Character,
    /// Plain bytes, with a hash of the type's name and layout.
    Derived(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Element {
    pub kind: Kind,
    /// In bytes; for a character, its length.
    pub size: usize,
}

impl Element {
    /// The element of a template, which takes no storage.
    pub const NOTHING: Element = Element { kind: Kind::Derived(0), size: 0 };

    pub const fn integer(kind: usize) -> Element {
        Element { kind: Kind::Integer, size: kind }
    }

    pub const fn real(kind: usize) -> Element {
        Element { kind: Kind::Real, size: kind }
    }

    pub const fn complex(kind: usize) -> Element {
        Element { kind: Kind::Complex, size: 2 * kind }
    }

    pub const fn logical(kind: usize) -> Element {
        Element { kind: Kind::Logical, size: kind }
    }

    pub const fn character(length: usize) -> Element {
        Element { kind: Kind::Character, size: length }
    }

    pub const fn derived<T>(hash: u32) -> Element {
        Element { kind: Kind::Derived(hash), size: size_of::<T>() }
    }
}

/// As the type is spelt in Fortran.
impl std::fmt::Display for Element {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self.kind {
            Kind::Integer => write!(f, "integer({})", self.size),
            Kind::Real => write!(f, "real({})", self.size),
            Kind::Complex => write!(f, "complex({})", self.size / 2),
            Kind::Logical => write!(f, "logical({})", self.size),
            Kind::Character => write!(f, "character({})", self.size),
            Kind::Derived(_) => write!(f, "a derived type of {} bytes", self.size),
        }
    }
}

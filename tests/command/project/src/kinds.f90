! Its object is never linked, as it has no procedures.
module kinds
  integer, parameter :: wp = kind(1d0), n = 12
end module

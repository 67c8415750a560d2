! A second main program, which stays in the archive.
print *, 'the wrong one'
end

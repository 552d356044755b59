package manifest

// HasContentType reports whether the entry at path records a content type, even an
// empty one. Bee guesses the type from the content only if it does not.
func (m *Manifest) HasContentType(path string) (bool, error) {
	f, full, err := m.find(path)
	if err != nil {
		return false, err
	}
	_, has := f.metadata[keyContentType]
	return has && full == path, nil
}

package packfile

// MovedLabel returns the file that stands in for a label that is kept in numbered
// revisions. It is a bare stamp of version 2, so a program that knows nothing of
// revisions asks to be upgraded, and does not take the store for unlabelled.
func MovedLabel() []byte {
	const version = 2
	return appendSum(le.AppendUint16(append([]byte(magic), byte(Label), 0), version), 0, 0)
}

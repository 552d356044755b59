package keys

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"filippo.io/age"
	"filippo.io/age/armor"
)

// maxWorkFactor keeps a file from making scrypt take more than 1 GiB.
const maxWorkFactor = 20

// WorkFactor is the base-2 logarithm of scrypt's cost, and the same as the age
// command's. Tests lower it.
var WorkFactor = 18

// ErrWrongPassphrase means that a passphrase does not open a protected key.
var ErrWrongPassphrase = errors.New("the passphrase is wrong")

// Protect returns the text of [Export] as an armored age file under the passphrase.
// It takes about a second, by design.
func Protect(passphrase string, keys ...Key) ([]byte, error) {
	if passphrase == "" {
		return nil, errors.New("the passphrase is empty")
	}
	recipient, err := age.NewScryptRecipient(passphrase)
	if err != nil {
		return nil, err
	}
	recipient.SetWorkFactor(WorkFactor)
	var file bytes.Buffer
	text := armor.NewWriter(&file)
	w, err := age.Encrypt(text, recipient)
	if err != nil {
		return nil, err
	}
	_, err = w.Write(Export(keys...))
	if err := errors.Join(err, w.Close(), text.Close()); err != nil {
		return nil, err
	}
	return file.Bytes(), nil
}

// IsProtected reports whether data looks like an age file.
func IsProtected(data []byte) bool {
	return bytes.HasPrefix(data, []byte("age-encryption.org/")) || isArmored(data)
}

func isArmored(data []byte) bool {
	return bytes.HasPrefix(bytes.TrimSpace(data), []byte(armor.Header))
}

// Unprotect undoes [Protect]. It also reads what "age --passphrase" makes of
// exported keys.
func Unprotect(passphrase string, data []byte) ([]Key, error) {
	if passphrase == "" {
		return nil, ErrWrongPassphrase
	}
	identity, err := age.NewScryptIdentity(passphrase)
	if err != nil {
		return nil, err
	}
	identity.SetMaxWorkFactor(maxWorkFactor)
	r := io.Reader(bytes.NewReader(data))
	if isArmored(data) {
		r = armor.NewReader(r)
	}
	r, err = age.Decrypt(r, identity)
	if _, ok := errors.AsType[*age.NoIdentityMatchError](err); ok {
		return nil, ErrWrongPassphrase
	}
	var text []byte
	if err == nil {
		text, err = ReadAll(r)
	}
	if err != nil {
		return nil, fmt.Errorf("the protected key cannot be read: %w", err)
	}
	return Parse(text)
}

package gateway

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/swarm/pasted"
)

// A params reads a call's parameters, and keeps the first that is invalid.
type params struct {
	*call
	err error
}

// parseField returns the value of a field, or fallback if text is empty.
func parseField[T any](p *params, field, text string, parse func(string) (T, error), fallback T) T {
	if text = strings.TrimSpace(text); text == "" {
		return fallback
	}
	value, err := parse(text)
	if err != nil {
		p.err = cmp.Or(p.err, invalid(field, err))
	}
	return value
}

func header[T any](p *params, name string, parse func(string) (T, error), fallback T) T {
	return parseField(p, name, p.request.Header.Get(name), parse, fallback)
}

func query[T any](p *params, name string, parse func(string) (T, error), fallback T) T {
	return parseField(p, name, p.request.URL.Query().Get(name), parse, fallback)
}

// required is parseField for a field that must be there.
func required[T any](p *params, field, text string, parse func(string) (T, error)) (value T) {
	if strings.TrimSpace(text) == "" {
		p.err = cmp.Or(p.err, invalid(field, errors.New("it is missing")))
	}
	return parseField(p, field, text, parse, value)
}

func element[T any](p *params, name string, parse func(string) (T, error)) T {
	return required(p, name, p.request.PathValue(name), parse)
}

// reference returns the reference in the path, and makes it the call's subject.
func (p *params) reference() propolis.Reference {
	p.subject = element(p, "reference", pasted.ParseName)
	return p.subject
}

// optional makes a parser's result a pointer, which is nil for a field left out.
func optional[T any](parse func(string) (T, error)) func(string) (*T, error) {
	return func(s string) (*T, error) {
		value, err := parse(s)
		return &value, err
	}
}

func parseBool(s string) (bool, error) {
	b, err := strconv.ParseBool(s)
	if err != nil {
		return false, errors.New("give true or false")
	}
	return b, nil
}

func parseInt(s string) (int64, error) {
	n, err := strconv.ParseInt(s, 10, 64)
	if err != nil {
		return 0, errors.New("give a whole number")
	}
	return n, nil
}

// parseHex returns a parser of exactly size bytes.
func parseHex(size int) func(string) ([]byte, error) {
	return func(s string) ([]byte, error) {
		b, err := hex.DecodeString(strings.TrimPrefix(s, "0x"))
		if err != nil || len(b) != size {
			return nil, fmt.Errorf("give %d hexadecimal digits", 2*size)
		}
		return b, nil
	}
}

// parseTimeout reads a bare number as milliseconds, which is what bee-js sends.
func parseTimeout(s string) (time.Duration, error) {
	const longest = 10 * time.Minute
	if _, err := strconv.ParseUint(s, 10, 32); err == nil {
		s += "ms"
	}
	d, err := time.ParseDuration(s)
	if err != nil || d <= 0 {
		return 0, errors.New("give a time above zero, such as 500ms or 30s")
	}
	return min(d, longest), nil
}

// refuseAccessControl keeps a client from believing that its data is guarded.
func (c *call) refuseAccessControl() error {
	p := &params{call: c}
	if header(p, "Swarm-Act", parseBool, false) || c.request.Header.Get("Swarm-Act-History-Address") != "" ||
		c.request.Header.Get("Swarm-Act-Publisher") != "" {
		return errUnsupported("access control (Swarm-Act)")
	}
	return p.err
}

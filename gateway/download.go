package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

const defaultChunkTimeout = 30 * time.Second

// readOptions returns the options that the headers of a download ask for.
func (p *params) readOptions() []propolis.Option {
	memory := int64(1 << 20)
	if p.roomy {
		memory = 16 << 20
	}
	// Half of a reader's memory is for reading ahead.
	ahead := header(p, "Swarm-Lookahead-Buffer-Size", parseInt, memory)
	header(p, "Swarm-Cache", parseBool, false) // there is no cache to keep anything out of
	return []propolis.Option{
		propolis.WithMemory(2 * min(max(1, ahead), memory/2)),
		propolis.WithLevel(header(p, "Swarm-Redundancy-Level", propolis.ParseLevel, propolis.Paranoid)),
		propolis.WithStrategy(header(p, "Swarm-Redundancy-Strategy", propolis.ParseStrategy, propolis.StrategyAuto)),
		propolis.WithFallback(header(p, "Swarm-Redundancy-Fallback-Mode", parseBool, true)),
		propolis.WithTimeout(p.chunkTimeout()),
	}
}

func (p *params) chunkTimeout() time.Duration {
	return header(p, "Swarm-Chunk-Retrieval-Timeout", parseTimeout, defaultChunkTimeout)
}

func getBytes(c *call) error {
	p := &params{call: c}
	ref, opts := p.reference(), p.readOptions()
	if p.err != nil {
		return p.err
	}
	c.Header().Set("Content-Type", "application/octet-stream")
	return c.serveFile(c.store, ref, opts)
}

// addSlash redirects to the folder, so that a page's relative links stay in it.
func addSlash(c *call) error {
	target := url.URL{Path: c.request.URL.Path + "/", RawQuery: c.request.URL.RawQuery}
	c.Header().Set("Location", target.String())
	c.WriteHeader(http.StatusPermanentRedirect)
	return nil
}

func getBzz(c *call) error {
	p := &params{call: c}
	ref, opts := p.reference(), p.readOptions()
	if p.err != nil {
		return p.err
	}
	m, err := c.openSite(p, ref, opts)
	if err != nil {
		return err
	}
	entry, err := resolve(m, c.request.PathValue("path"))
	switch {
	case errors.Is(err, errFolder):
		return addSlash(c)
	case err != nil:
		return err
	}
	typed := entry.ContentType != ""
	if !typed {
		if typed, err = m.HasContentType(entry.Path); err != nil {
			return err
		}
	}
	if typed { // otherwise ServeContent guesses it from the first bytes, as in Bee
		c.Header().Set("Content-Type", headerText(entry.ContentType))
	}
	c.Header().Set("Content-Disposition", disposition(path.Base(cmp.Or(entry.Filename, entry.Path))))
	return c.serveFile(c.store, entry.Reference, opts)
}

var errFolder = errors.New("the path is that of a folder")

// resolve finds the file for a path in Bee's order. Unlike Bee, it never lets the
// error document stand in for a file that is there and cannot be read.
func resolve(m *manifest.Manifest, name string) (manifest.Entry, error) {
	site := m.Site()
	var candidates []string
	if name != "" {
		if entry, err := m.Lookup(name); err != fs.ErrNotExist { //nolint:errorlint // A store's missing file is another matter.
			return entry, err
		}
		if !strings.HasSuffix(name, "/") {
			if folder, err := m.HasPrefix(name + "/"); folder || err != nil {
				return manifest.Entry{}, cmp.Or(err, errFolder)
			}
		}
	}
	if site.IndexDocument != "" && !strings.HasSuffix(name, site.IndexDocument) {
		candidates = append(candidates, strings.TrimPrefix(strings.TrimSuffix(name, "/")+"/", "/")+site.IndexDocument)
	}
	if site.ErrorDocument != "" && name != "" {
		candidates = append(candidates, site.ErrorDocument)
	}
	for _, candidate := range candidates {
		if entry, err := m.Lookup(candidate); err != fs.ErrNotExist { //nolint:errorlint // As above.
			return entry, err
		}
	}
	return manifest.Entry{}, refuse(http.StatusNotFound, "the directory has no such path")
}

// headerText drops what could end or corrupt a header.
func headerText(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return -1
		}
		return r
	}, s)
}

// disposition names a file as Bee does, and in the standard way too if the name is
// not plain ASCII.
func disposition(name string) string {
	name = headerText(name)
	value := `inline; filename="` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(name) + `"`
	if utf8.RuneCountInString(name) != len(name) {
		value += "; filename*=UTF-8''" + strings.ReplaceAll(url.QueryEscape(name), "+", "%20")
	}
	return value
}

// serveFile answers with a file, or the ranges of it that were asked for.
func (c *call) serveFile(st store.Getter, ref propolis.Reference, opts []propolis.Option) error {
	confine(c.Header())
	r, err := propolis.Open(c.ctx, st, ref, opts...)
	if err != nil {
		return err
	}
	defer func() {
		r.Close()
		c.metrics.count(r.Stats())
	}()
	c.Header().Set("ETag", `"`+ref.String()+`"`)

	// Where RFC 9110 and ServeContent differ, the request is put in its terms.
	request := c.request.Clone(c.ctx)
	switch unit, ranges, _ := strings.Cut(request.Header.Get("Range"), "="); {
	case request.Method == http.MethodHead || !strings.EqualFold(unit, "bytes"):
		request.Header.Del("Range")
	case strings.TrimRight(ranges, "0") == "-":
		request.Header.Set("Range", fmt.Sprintf("bytes=%d-", r.Size()))
	default:
		request.Header.Set("Range", "bytes="+ranges)
	}
	body := &fileBody{call: c, file: r}
	http.ServeContent(body, request, "", time.Time{}, r)
	return body.err
}

// A fileBody is the response that ServeContent copies a file to. It keeps the error
// that ServeContent drops.
type fileBody struct {
	*call
	file *propolis.Reader
	err  error
}

// ReadFrom writes one range straight from the reader's buffers.
func (b *fileBody) ReadFrom(src io.Reader) (n int64, err error) {
	if part, ok := src.(*io.LimitedReader); ok && part.R == io.Reader(b.file) {
		var offset int64
		if offset, err = b.file.Seek(0, io.SeekCurrent); err == nil {
			n, err = b.file.WriteRange(b.call, offset, part.N)
		}
	} else {
		n, err = io.Copy(b.call, src)
	}
	b.err = err
	return n, err
}

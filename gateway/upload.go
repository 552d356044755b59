package gateway

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

// An upload is what the headers of a write ask for.
type upload struct {
	*call
	to   *repo.Repo
	tag  *tag // may be nil
	put  repo.PutOptions
	size int64 // of the files of a collection, so far
}

func (c *call) newUpload() (*upload, error) {
	p := &params{call: c}
	u := &upload{call: c, put: repo.PutOptions{Name: c.entryName(), Unlisted: !header(p, "Swarm-Pin", parseBool, false)}}
	u.put.Protection.Level = new(header(p, "Swarm-Redundancy-Level", propolis.ParseLevel, *c.opts.Level))
	if header(p, "Swarm-Encrypt", parseBool, false) {
		u.put.Encryption = repo.FreshKeys
	}
	header(p, "Swarm-Deferred-Upload", parseBool, false) // every upload is durable before it is answered
	u.tag, u.to = p.tag(), p.destination()
	return u, p.err
}

const maxEntryName = 1024

// entryName returns the name under which to list what is pinned now.
func (c *call) entryName() string {
	name := c.request.URL.Query().Get("name")
	return name[:min(len(name), maxEntryName)]
}

// workers keeps many writes or checks at once within a little memory each. The
// number 0 stands for the default.
func (c *call) workers() int {
	if c.roomy {
		return 0
	}
	return 1
}

// store runs encode, and answers once what it wrote is durable.
func (u *upload) store(encode repo.Encoder) error {
	stored, err := u.to.PutWith(u.ctx, func(ctx context.Context, st store.Store, opts []propolis.Option) (repo.Content, error) {
		if u.tag != nil {
			st = tagged{st, u.tag}
		}
		if n := u.workers(); n > 0 {
			opts = append(opts, propolis.WithWorkers(n))
		}
		return encode(ctx, st, opts)
	}, u.put)
	if err != nil {
		return err
	}
	if u.subject = stored.Reference; u.tag != nil {
		u.tag.finish(stored.Reference)
		u.Header().Set("Swarm-Tag", fmt.Sprint(u.tag.uid))
	}
	return u.reply(http.StatusCreated, created{stored.Reference})
}

func postBytes(c *call) error {
	u, err := c.newUpload()
	if err != nil {
		return err
	}
	return u.store(func(ctx context.Context, st store.Store, opts []propolis.Option) (repo.Content, error) {
		ref, err := propolis.Put(ctx, st, c, opts...)
		return repo.Content{Reference: ref, Size: c.received}, err
	})
}

func postBzz(c *call) error {
	u, err := c.newUpload()
	if err != nil {
		return err
	}
	p := &params{call: c}
	contentType := strings.TrimSpace(c.request.Header.Get("Content-Type"))
	mediaType, parameters, _ := mime.ParseMediaType(contentType)
	collection := header(p, "Swarm-Collection", parseBool, false)
	switch {
	case p.err != nil:
		return p.err
	case mediaType == "multipart/form-data":
		return u.collection(multipartFiles(c, parameters["boundary"]))
	case collection && mediaType == "application/x-tar":
		return u.collection(tarFiles(c))
	case collection:
		return invalid("Content-Type", errors.New("a collection is application/x-tar or multipart/form-data"))
	}
	return u.file(manifest.Header{Path: c.request.URL.Query().Get("name"), ContentType: contentType})
}

func (u *upload) file(h manifest.Header) error {
	if strings.HasPrefix(h.Path, "/") {
		return invalid("name", errors.New("it cannot start with a slash"))
	}
	body := bufio.NewReader(u.call)
	if h.ContentType == "" {
		start, err := body.Peek(512)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		h.ContentType = http.DetectContentType(start)
	}
	return u.store(func(ctx context.Context, st store.Store, opts []propolis.Option) (repo.Content, error) {
		ref, err := manifest.Wrap(ctx, st, h, body, opts...)
		u.Header().Set("ETag", `"`+ref.String()+`"`)
		return repo.Content{Reference: ref, Size: u.received, Files: 1}, err
	})
}

func (u *upload) collection(next nextFile) error {
	site := manifest.Site{
		IndexDocument: u.request.Header.Get("Swarm-Index-Document"),
		ErrorDocument: u.request.Header.Get("Swarm-Error-Document"),
	}
	if strings.Contains(site.IndexDocument, "/") {
		return invalid("Swarm-Index-Document", errors.New("it is a name, and has no slash"))
	}
	u.put.Name = cmp.Or(u.put.Name, site.IndexDocument[:min(len(site.IndexDocument), maxEntryName)])
	return u.store(func(ctx context.Context, st store.Store, opts []propolis.Option) (repo.Content, error) {
		w := manifest.NewWriter(ctx, st, opts...)
		defer w.Close()
		files, err := u.addFiles(w, next)
		if err != nil {
			return repo.Content{}, err
		}
		w.SetSite(site)
		ref, err := w.Commit()
		return repo.Content{Reference: ref, Size: u.size, Files: files}, err
	})
}

func (u *upload) addFiles(w *manifest.Writer, next nextFile) (files int, err error) {
	for entries := 0; ; entries++ {
		h, content, err := next()
		switch {
		case err == io.EOF: //nolint:errorlint // A wrapped EOF is a truncated body.
			return files, nil
		case err != nil:
			return 0, malformedCollection(err)
		case entries == u.opts.MaxEntries:
			return 0, refuse(http.StatusRequestEntityTooLarge, "a collection has at most %d entries", entries)
		case content == nil:
			continue
		}
		if err := w.Add(h, member{content, u}); err != nil {
			return 0, err
		}
		files++
	}
}

func malformedCollection(cause error) error {
	return refuse(http.StatusBadRequest, "the collection cannot be read: %.300s", cause)
}

// A member is one file of a collection. It is counted apart from the body, as a
// sparse one is longer than its place in the archive.
type member struct {
	content io.Reader
	upload  *upload
}

func (m member) Read(p []byte) (int, error) {
	n, err := m.content.Read(p)
	if m.upload.size += int64(n); m.upload.size > m.upload.opts.MaxUploadSize {
		return n, m.upload.errTooLarge()
	}
	if err != nil && err != io.EOF { //nolint:errorlint // A wrapped EOF is a truncated body.
		err = malformedCollection(err)
	}
	return n, err
}

package gateway

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"strings"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/catalogue"
	"github.com/propolis-store/propolis/manifest"
)

// An upload is what the headers of a write ask for.
type upload struct {
	*call
	to    *destination
	entry catalogue.Entry
	pin   bool
	put   []propolis.Option
}

func (c *call) newUpload() (*upload, error) {
	p := &params{call: c}
	u := &upload{call: c, pin: header(p, "Swarm-Pin", parseBool, false), entry: c.newEntry()}
	u.entry.Level = header(p, "Swarm-Redundancy-Level", propolis.ParseLevel, *c.opts.Level)
	u.put = append(u.entry.Options(u.entry.Stores),
		propolis.WithLevel(u.entry.Level), propolis.WithEncryption(header(p, "Swarm-Encrypt", parseBool, false)))
	u.put = append(u.put, c.workOptions()...)
	header(p, "Swarm-Deferred-Upload", parseBool, false) // every upload is durable before it is answered
	u.to = p.destination()
	return u, p.err
}

// newEntry returns what the catalogue is to say of anything that is pinned now.
func (c *call) newEntry() catalogue.Entry {
	e := catalogue.Entry{
		Name: c.request.URL.Query().Get("name"), Time: time.Now().Truncate(time.Second),
		Replicas: c.opts.Replicas, Survive: c.opts.Survive, Stores: c.opts.StoreNames,
	}
	const maxName = 1024
	e.Name = e.Name[:min(len(e.Name), maxName)]
	return e
}

// workOptions keeps many writes or checks at once within a little memory each.
func (c *call) workOptions() []propolis.Option {
	if c.roomy {
		return nil
	}
	return []propolis.Option{propolis.WithWorkers(1)}
}

// finish answers an upload that is durable.
func (u *upload) finish(ref propolis.Reference) error {
	u.subject, u.entry.Reference = ref, ref
	if u.pin {
		if err := u.catalogue.Add(u.entry); err != nil {
			return fmt.Errorf("pin: %w", err)
		}
	}
	if u.to.tag != nil {
		u.to.tag.finish(ref)
		u.Header().Set("Swarm-Tag", fmt.Sprint(u.to.tag.uid))
	}
	return u.reply(http.StatusCreated, created{ref})
}

func postBytes(c *call) error {
	u, err := c.newUpload()
	if err != nil {
		return err
	}
	ref, err := propolis.Put(c.ctx, u.to, c, u.put...)
	if err != nil {
		return err
	}
	u.entry.Size = c.received
	return u.finish(ref)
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
	ref, err := manifest.Wrap(u.ctx, u.to, h, body, u.put...)
	if err != nil {
		return err
	}
	u.entry.Size, u.entry.Files = u.received, 1
	u.Header().Set("ETag", `"`+ref.String()+`"`)
	return u.finish(ref)
}

func (u *upload) collection(next nextFile) error {
	site := manifest.Site{
		IndexDocument: u.request.Header.Get("Swarm-Index-Document"),
		ErrorDocument: u.request.Header.Get("Swarm-Error-Document"),
	}
	if strings.Contains(site.IndexDocument, "/") {
		return invalid("Swarm-Index-Document", errors.New("it is a name, and has no slash"))
	}
	w := manifest.NewWriter(u.ctx, u.to, u.put...)
	defer w.Close()
	for entries := 0; ; entries++ {
		h, content, err := next()
		if err == io.EOF { //nolint:errorlint // A wrapped EOF is a truncated body.
			break
		}
		switch {
		case err != nil:
			return malformedCollection(err)
		case entries == u.opts.MaxEntries:
			return refuse(http.StatusRequestEntityTooLarge, "a collection has at most %d entries", entries)
		case content == nil:
			continue
		}
		if err := w.Add(h, member{content, u}); err != nil {
			return err
		}
		u.entry.Files++
	}
	w.SetSite(site)
	ref, err := w.Commit()
	if err != nil {
		return err
	}
	u.entry.Name = cmp.Or(u.entry.Name, site.IndexDocument)
	return u.finish(ref)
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
	if m.upload.entry.Size += int64(n); m.upload.entry.Size > m.upload.opts.MaxUploadSize {
		return n, m.upload.errTooLarge()
	}
	if err != nil && err != io.EOF { //nolint:errorlint // A wrapped EOF is a truncated body.
		err = malformedCollection(err)
	}
	return n, err
}

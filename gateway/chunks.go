package gateway

import (
	"context"
	"encoding/hex"
	"io"
	"net/http"
	"strconv"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/swarm/feed"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

// readChunk reads a body that is a span and at most so many bytes in all.
func (c *call) readChunk(limit int) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(c, int64(limit)+1))
	switch {
	case err != nil:
		return nil, err
	case len(data) < chunk.SpanSize:
		return nil, refuse(http.StatusBadRequest, "a chunk has at least the %d bytes of its span", chunk.SpanSize)
	case len(data) > limit:
		return nil, refuse(http.StatusRequestEntityTooLarge, "a chunk has at most %d bytes", limit)
	}
	return data, nil
}

// putChunk stores one chunk durably, and answers with its address.
func (u *upload) putChunk(c chunk.Chunk) error {
	u.put.Unlisted = true // the list is of files
	return u.store(func(ctx context.Context, st store.Store, _ []propolis.Option) (repo.Content, error) {
		return repo.Content{Reference: referenceOf(c.Address)}, st.Put(ctx, []chunk.Chunk{c})
	})
}

func referenceOf(addr chunk.Address) propolis.Reference {
	ref, _ := propolis.NewReference(addr[:]) // it has the right length
	return ref
}

// postChunk tells the kinds of chunk apart by length alone, as Bee does.
func postChunk(c *call) error {
	u, err := c.newUpload()
	if err != nil {
		return err
	}
	data, err := c.readChunk(chunk.MaxSingleOwnerSize)
	if err != nil {
		return err
	}
	addr, err := chunk.Sum(data)
	if err != nil {
		var signed chunk.SingleOwner
		var owner chunk.Owner
		if signed, err = chunk.ParseSingleOwner(data); err == nil {
			owner, err = signed.Owner()
		}
		if err != nil {
			return refuse(http.StatusBadRequest, "a chunk of more than %d bytes must be a valid single-owner chunk: %v", chunk.MaxSize, err)
		}
		addr = owner.Address(signed.ID)
	}
	return u.putChunk(chunk.Chunk{Address: addr, Data: data})
}

func getChunk(c *call) error {
	p := &params{call: c}
	addr := element(p, "address", chunk.ParseAddress)
	if p.err != nil {
		return p.err
	}
	found, err := c.fetchChunk(addr)
	if err != nil {
		return err
	}
	return c.serveBytes("binary/octet-stream", found.Data)
}

func (c *call) fetchChunk(addr chunk.Address) (chunk.Chunk, error) {
	c.subject = referenceOf(addr)
	ctx, cancel := context.WithTimeout(c.ctx, defaultChunkTimeout)
	defer cancel()
	return store.GetChunk(ctx, c.store, addr)
}

func (c *call) serveBytes(contentType string, data []byte) error {
	confine(c.Header())
	c.Header().Set("Content-Type", contentType)
	c.Header().Set("Content-Length", strconv.Itoa(len(data)))
	_, err := c.Write(data)
	return err
}

// ownerAndID returns the two parts of a single-owner chunk's path.
func (p *params) ownerAndID() (owner chunk.Owner, id [chunk.IDSize]byte) {
	copy(owner[:], element(p, "owner", parseHex(len(owner))))
	copy(id[:], element(p, "id", parseHex(len(id))))
	return owner, id
}

func postSingleOwner(c *call) error {
	p := &params{call: c}
	owner, id := p.ownerAndID()
	signed := chunk.SingleOwner{ID: id}
	copy(signed.Signature[:], required(p, "sig", c.request.URL.Query().Get("sig"), parseHex(chunk.SignatureSize)))
	if p.err != nil {
		return p.err
	}
	u, err := c.newUpload()
	if err != nil {
		return err
	}
	if signed.Wrapped, err = c.readChunk(chunk.MaxSize); err != nil {
		return err
	}
	if signer, err := signed.Owner(); err != nil || signer != owner {
		return refuse(http.StatusUnauthorized, "the signature is not the owner's, for this identifier and chunk")
	}
	return u.putChunk(chunk.Chunk{Address: owner.Address(id), Data: signed.Bytes()})
}

func getSingleOwner(c *call) error {
	p := &params{call: c}
	owner, id := p.ownerAndID()
	opts, onlyRoot := p.readOptions(), header(p, "Swarm-Only-Root-Chunk", parseBool, false)
	if p.err != nil {
		return p.err
	}
	found, err := c.fetchChunk(owner.Address(id))
	if err != nil {
		return err
	}
	signed, err := chunk.ParseSingleOwner(found.Data)
	if err != nil {
		return err
	}
	c.Header().Set("Swarm-Soc-Signature", hex.EncodeToString(signed.Signature[:]))
	if onlyRoot {
		return c.serveBytes("application/octet-stream", signed.Wrapped)
	}
	root := chunk.Chunk{Data: signed.Wrapped}
	if root.Address, err = chunk.Sum(root.Data); err != nil {
		return err
	}
	c.Header().Set("Content-Type", "application/octet-stream")
	return c.serveFile(feed.WithRoot(c.store, root), referenceOf(root.Address), opts)
}

package interop

import (
	"archive/tar"
	"bytes"
	"encoding/binary"
	"fmt"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"strconv"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/store/memory"
)

const (
	levelHeader    = "Swarm-Redundancy-Level"
	strategyHeader = "Swarm-Redundancy-Strategy"
	timeoutHeader  = "Swarm-Chunk-Retrieval-Timeout"
)

var absent = strings.Repeat("7", 64)

// A pair is our gateway and Bee's handlers, which get the same requests.
type pair struct {
	t      *testing.T
	url    string
	chunks *memory.Store
	node   *beenode.Node
}

func startPair(t *testing.T) pair {
	t.Parallel()
	st := memory.New()
	return pair{t, startGateway(t, st), st, beenode.Start(t)}
}

// agree fails unless both give each request the same answer, with this status.
func (p pair) agree(status int, requests ...request) (last answer) {
	p.t.Helper()
	for _, r := range requests {
		ours, theirs := send(p.t, p.url, r), send(p.t, p.node.URL, r)
		if ours != theirs || theirs.status != status {
			p.t.Errorf("%v: want %d\n ours: %v\nBee's: %v", r, status, ours, theirs)
		}
		last = theirs
	}
	return last
}

// differ is for a difference that docs/gateway.md lists. It fails if that is gone.
func (p pair) differ(r request, beeStatus, ourStatus int) {
	p.t.Helper()
	ours, theirs := send(p.t, p.url, r), send(p.t, p.node.URL, r)
	if ours == theirs || theirs.status != beeStatus || ours.status != ourStatus {
		p.t.Errorf("%v: want %d of Bee and %d of us\n ours: %v\nBee's: %v", r, beeStatus, ourStatus, ours, theirs)
	}
}

// upload returns the reference that both give.
func (p pair) upload(r request) string {
	p.t.Helper()
	return p.agree(http.StatusCreated, r).reference
}

// put stores data on one side and copies its chunks to the other, as the only
// way for both to hold one encrypted file.
func (p pair) put(data []byte, s scheme) string {
	ref := beePuts(p.t, p.node.Chunks.Store, data, s)
	if _, err := propolis.Copy(p.t.Context(), p.chunks, p.node.Chunks.Store, ref); err != nil {
		p.t.Fatal(err)
	}
	return ref.String()
}

// withhold deletes the leaves with these payloads from both.
func (p pair) withhold(payloads ...[]byte) {
	for _, payload := range payloads {
		addr := newLeaf(payload).Address
		p.chunks.Delete(addr)
		p.node.Chunks.Store.Delete(addr)
	}
}

func newLeaf(payload []byte) chunk.Chunk {
	data := append(binary.LittleEndian.AppendUint64(nil, uint64(len(payload))), payload...)
	addr, _ := chunk.Sum(data)
	return chunk.Chunk{Address: addr, Data: data}
}

func TestBothAnswerAlikeOnBytes(t *testing.T) {
	p := startPair(t)
	for _, size := range []int{0, 7, leaf, leaf + 1, 130 * leaf} {
		for _, level := range []string{"", "0", "2", "4"} {
			route := "/bytes/" + p.upload(post("/bytes", noise(size), levelHeader, level))
			p.agree(200, get(route), get("/v1"+route))
		}
	}
	ref := p.upload(post("/v1/bytes", noise(5*leaf), "Swarm-Deferred-Upload", "false", "Swarm-Encrypt", "False"))
	for _, ref := range []string{ref, p.put(noise(5*leaf), scheme{propolis.Medium, true})} {
		route, tag := "/bytes/"+ref, strconv.Quote(ref)
		p.agree(200, bare("HEAD", route), get("/bytes/"+strings.ToUpper(ref)), get(route, "Range", "bytes=1-3", "If-Range", `"other"`),
			get(route, strategyHeader, "0"), get(route, strategyHeader, "1"), get(route, timeoutHeader, "5s"),
			get(route, strategyHeader, "3", "Swarm-Redundancy-Fallback-Mode", "false"),
			get(route, "Swarm-Cache", "false"), get(route, "Swarm-Lookahead-Buffer-Size", "0"), get(route, levelHeader, "0"))
		for _, span := range []string{"1-3", "-1", "20479-", "4000-9000", "100-99999"} {
			p.agree(206, get(route, "Range", "bytes="+span), get(route, "Range", "bytes="+span, "If-Range", tag))
		}
		p.agree(416, get(route, "Range", "bytes=20480-"))
		p.agree(304, get(route, "If-None-Match", tag))
	}
	p.agree(404, get("/bytes/"+absent, levelHeader, "1"), bare("HEAD", "/bytes/"+absent), get("/nowhere"))
	p.agree(405, get("/bytes"), bare("DELETE", "/bytes/"+ref))
	p.agree(204, bare("OPTIONS", "/bytes"))
	for _, level := range []string{"5", "255", "-1", "x"} {
		p.agree(400, post("/bytes", noise(7), levelHeader, level), get("/bytes/"+ref, levelHeader, level))
	}
	p.agree(400, get("/bytes/xyz"), post("/bytes", noise(7), "Swarm-Encrypt", "maybe"), post("/bytes", noise(7), batchHeader, "xyz"),
		get("/bytes/"+ref, timeoutHeader, "soon"), get("/bytes/"+ref, "Swarm-Redundancy-Fallback-Mode", "maybe"))
	p.agree(404, post("/bytes", noise(7), "Swarm-Tag", "99999"))
	p.agree(200, bare("HEAD", "/bytes/"+p.upload(post("/bytes", noise(7)))))

	p.withhold(noise(5 * leaf)[leaf : 2*leaf])
	p.agree(200, get("/bytes/"+ref, strategyHeader, "3"))
}

// signedChunk returns the route of a single-owner chunk, its query and its bytes.
func signedChunk(t *testing.T, wrapped chunk.Chunk) (route, query string, whole []byte) {
	s := chunk.Sign([32]byte{31: 9}, wrapped.Address, wrapped)
	owner, err := s.Owner()
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("/soc/%x/%x", owner[:], s.ID[:]), fmt.Sprintf("?sig=%x", s.Signature[:]), s.Bytes()
}

func TestBothAnswerAlikeOnChunks(t *testing.T) {
	p := startPair(t)
	for _, size := range []int{0, 100, leaf} {
		c := newLeaf(noise(size))
		route := "/chunks/" + p.upload(post("/chunks", c.Data))
		p.agree(200, get(route))

		soc, query, _ := signedChunk(t, c)
		p.agree(404, get(soc))
		p.agree(200, get("/chunks/"+p.upload(post(soc+query, c.Data))), get(soc), get(soc, "Swarm-Only-Root-Chunk", "true"))
		p.agree(401, post(soc+query, newLeaf(noise(5)).Data))
		p.agree(400, post(soc, c.Data), post(soc+query, noise(7)), post("/soc/zz/zz"+query, c.Data))
		p.agree(413, post(soc+query, noise(chunk.MaxSize+1)))
	}
	_, _, whole := signedChunk(t, newLeaf(noise(leaf-1)))
	route := "/chunks/" + p.upload(post("/chunks", whole))
	p.agree(200, get(route))
	p.agree(400, post("/chunks", noise(7)), get("/chunks/xyz"))
	p.agree(413, post("/chunks", noise(chunk.MaxSingleOwnerSize+1)))
	p.agree(404, get("/chunks/"+absent), bare("HEAD", "/chunks/"+absent))
}

// archive returns a tar whose regular files hold their own names.
func archive(t *testing.T, entries ...tar.Header) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, entry := range entries {
		var content []byte
		if entry.Typeflag == 0 {
			content, entry.Size = []byte(entry.Name), int64(len(entry.Name))
		}
		if err := w.WriteHeader(&entry); err != nil {
			t.Fatal(err)
		}
		_, _ = w.Write(content) // Close would repeat an error
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func collection(body []byte, header ...string) request {
	return post("/bzz", body, append([]string{"Content-Type", "application/x-tar", "Swarm-Collection", "true"}, header...)...)
}

// unsorted is in no order, and has entries that a manifest skips or tidies.
var unsorted = []tar.Header{
	{Name: "index.html"}, {Name: "docs/", Typeflag: tar.TypeDir}, {Name: "./docs/index.html"}, {Name: "404.html"},
	{Name: "docs/été/a 1.css"}, {Name: "link", Typeflag: tar.TypeSymlink, Linkname: "docs"}, {Name: "data/plain.no-such-type"},
}

func TestBothAnswerAlikeOnCollections(t *testing.T) {
	p, body := startPair(t), archive(t, unsorted...)
	plain := "/bzz/" + p.upload(collection(body))
	website := "/bzz/" + p.upload(collection(body, "Swarm-Index-Document", "index.html", "Swarm-Error-Document", "404.html"))
	for _, root := range []string{plain, website} {
		for _, path := range []string{"/index.html", "/docs/%C3%A9t%C3%A9/a%201.css", "/data/plain.no-such-type"} {
			p.agree(200, get(root+path), bare("HEAD", root+path))
			p.agree(206, get(root+path, "Range", "bytes=1-3"))
		}
		p.agree(308, get(root), get(root+"/docs"), get(root+"/docs?a=b"))
	}
	for _, path := range []string{"/", "/docs/", "/data/", "/missing", "/link", "/doc"} {
		p.agree(200, get(website+path))
		p.agree(404, get(plain+path))
	}
	p.agree(404, get("/bzz/"+absent+"/", levelHeader, "1"), get("/bzz/"+p.upload(post("/bytes", noise(500)))+"/"))
	p.agree(400, collection(nil), collection(archive(t)), collection(noise(2000)), collection(body, "Content-Type", "text/plain"))

	var form bytes.Buffer
	w := multipart.NewWriter(&form)
	for _, disposition := range []string{`name="file"; filename="dir/b.txt"`, `name="dir/a.txt"`} {
		part, err := w.CreatePart(textproto.MIMEHeader{"Content-Disposition": {"form-data; " + disposition}, "Content-Type": {"text/x-part"}})
		if err != nil {
			t.Fatal(err)
		}
		fmt.Fprint(part, disposition)
	}
	w.Close()
	root := "/bzz/" + p.upload(post("/bzz", form.Bytes(), "Content-Type", w.FormDataContentType()))
	p.agree(200, get(root+"/b.txt"), get(root+"/dir/a.txt"))
}

func TestBothAnswerAlikeOnNamedFiles(t *testing.T) {
	p := startPair(t)
	for _, query := range []string{"", "?name=a.txt", "?name=dir/a%20b.txt"} {
		for _, kind := range []string{"", "video/mp4", "text/plain; charset=utf-8"} {
			route := "/bzz/" + p.upload(post("/bzz"+query, noise(2*leaf), "Content-Type", kind)) + "/"
			p.agree(200, get(route), bare("HEAD", route))
			p.agree(404, get(route+"other"))
		}
	}
	p.agree(400, post("/bzz?name=/a", noise(7), "Content-Type", "text/plain"))
}

func TestBothAnswerAlikeOnPinsAndStewardship(t *testing.T) {
	p := startPair(t)
	ref := p.upload(post("/bytes", noise(3*leaf)))
	p.agree(404, get("/pins/"+ref), bare("DELETE", "/pins/"+ref), bare("POST", "/pins/"+absent))
	p.agree(201, bare("POST", "/pins/"+ref))
	p.agree(200, bare("POST", "/pins/"+ref), get("/pins/"+ref), get("/pins"))
	p.agree(200, get("/pins/"+p.upload(post("/bytes", noise(9), "Swarm-Pin", "true"))))
	p.agree(200, get("/stewardship/"+ref), get("/stewardship/"+absent, levelHeader, "1"), bare("PUT", "/stewardship/"+ref))
}

// The requests follow the table in docs/gateway.md.
func TestTheListedDifferencesFromBeeAreReal(t *testing.T) {
	p, data := startPair(t), noise(3*leaf)
	coded := p.upload(post("/bytes", data))
	p.differ(post("/bytes", data, batchHeader, ""), 400, 201)
	p.differ(get("/bytes/"+coded, strategyHeader, "9"), 200, 400)
	p.differ(get("/bytes/"+coded, timeoutHeader, "5000"), 400, 200)

	small := p.upload(post("/bytes", noise(9)))
	p.withhold(noise(9))
	p.differ(get("/bytes/"+small, levelHeader, "0"), 404, 200)
	p.differ(bare("HEAD", "/chunks/"+coded), 200, 200)
	headOfRange := get("/bytes/"+coded, "Range", "bytes=1-3")
	headOfRange.method = "HEAD"
	p.differ(headOfRange, 206, 200)
	p.differ(get("/bzz/"+p.upload(post("/bzz?name=%E8%9C%82.txt", noise(8)))+"/"), 200, 200)

	bareFile := p.upload(post("/bytes", noise(2*leaf), levelHeader, "0"))
	p.withhold(noise(2 * leaf)[:leaf])
	p.differ(get("/bytes/"+bareFile), 200, 500)
	p.withhold(data[:leaf])
	p.differ(get("/bytes/"+coded, strategyHeader, "1", "Swarm-Redundancy-Fallback-Mode", "false"), 200, 500)

	p.differ(get("/stewardship/"+coded), 200, 200)
	p.differ(bare("PUT", "/stewardship/"+coded), 500, 200)
	p.differ(bare("PUT", "/stewardship/"+absent), 500, 404)

	whole := archive(t, unsorted...)
	p.differ(collection(whole[:515]), 500, 400)
	p.differ(collection(whole, "Swarm-Index-Document", "docs/index.html"), 500, 400)
	p.differ(post("/chunks", noise(chunk.MaxSingleOwnerSize)), 500, 400)
	p.differ(collection(archive(t, tar.Header{Name: "a"}, tar.Header{Name: "b", Typeflag: tar.TypeLink, Linkname: "a"})), 201, 400)
	p.differ(bare("DELETE", "/pins/"+p.upload(post("/bytes", noise(10), "Swarm-Pin", "true"))), 200, 200)
	c := newLeaf(noise(11))
	soc, query, _ := signedChunk(t, c)
	p.differ(get("/pins/"+p.upload(post(soc+query, c.Data, "Swarm-Pin", "true"))), 200, 404)
	p.differ(get("/stamps/"+absent), 404, 200)
	p.differ(bare("POST", "/feeds/"+absent[:40]+"/"+absent), 201, 501)
}

package s3

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// A foreignError stands for a reply that S3 would not have sent, such as a proxy's error
// or a sign-in page. It says nothing about the bucket.
type foreignError struct {
	status int
	host   string
}

func (r foreignError) Error() string {
	return fmt.Sprintf("%s answered %d %s, but not as S3 does (check the endpoint, and any proxy or sign-in page on the way)",
		r.host, r.status, http.StatusText(r.status))
}

// onlyS3 turns foreign replies into errors. Left to itself, the S3 client takes
// any 200 for success and any 404 for a missing object.
type onlyS3 struct{ next http.RoundTripper }

func (t onlyS3) RoundTrip(request *http.Request) (*http.Response, error) {
	reply, err := t.next.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	ok, err := fromS3(request, reply)
	if err == nil && !ok {
		err = foreignError{reply.StatusCode, request.URL.Host}
	}
	if err != nil {
		reply.Body.Close()
		return nil, err
	}
	return reply, nil
}

// fromS3 reports whether the reply has the form that S3 gives to such a request.
func fromS3(request *http.Request, reply *http.Response) (bool, error) {
	query, status, tagged := request.URL.Query(), reply.StatusCode, reply.Header.Get("ETag") != ""
	// The client makes these for itself, and can do without the region.
	if query.Has("session") || (query.Has("location") && status != http.StatusOK) {
		return true, nil
	}
	if request.Method == http.MethodGet && len(query) == 0 && status < http.StatusMultipleChoices {
		// Every read asks for a range, and no object is stored as a web page.
		page := strings.Contains(reply.Header.Get("Content-Type"), "html")
		return !page && (status == http.StatusPartialContent || (status == http.StatusOK && tagged)), nil
	}

	start, err := peek(reply)
	switch blank := len(bytes.TrimSpace(start)) == 0; {
	case err != nil:
		return false, err
	case status >= http.StatusMultipleChoices:
		return rootElement(start) == "Error" && bytes.Contains(start, []byte("<Code>")), nil
	case request.Method == http.MethodPut:
		return status == http.StatusOK && tagged && blank, nil
	case request.Method == http.MethodDelete:
		return status == http.StatusNoContent || (blank && reply.Header.Get("X-Amz-Request-Id") != ""), nil
	case query.Has("location"):
		return blank || strings.Contains(rootElement(start), "Location"), nil
	}
	return status == http.StatusOK && strings.HasPrefix(rootElement(start), "ListBucket"), nil
}

// peek returns the start of a reply's body, and leaves it to be read again.
func peek(reply *http.Response) ([]byte, error) {
	const enough = 4 << 10
	start, err := io.ReadAll(io.LimitReader(reply.Body, enough))
	reply.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(start), io.LimitReader(reply.Body, maxListingPage)), reply.Body}
	return start, err
}

// maxListingPage is far more than a thousand of the longest keys take.
const maxListingPage = 16 << 20

// rootElement returns the name of an XML document's root, or "".
func rootElement(document []byte) string {
	for decoder := xml.NewDecoder(bytes.NewReader(document)); ; {
		token, err := decoder.Token()
		if err != nil {
			return ""
		}
		if element, ok := token.(xml.StartElement); ok {
			return element.Name.Local
		}
	}
}

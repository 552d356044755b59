package gateway

import (
	"embed"
	"net/http"
	"path"

	"github.com/propolis-store/propolis/manifest"
)

//go:embed web openapi.yaml
var embedded embed.FS

func getPage(c *call) error {
	h := c.Header()
	h.Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'")
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Referrer-Policy", "same-origin")
	return c.serveEmbedded("web/index.html", manifest.ContentType(".html"))
}

func getAsset(c *call) error {
	name := path.Base(c.request.PathValue("name"))
	if name == "index.html" {
		return refuse(http.StatusNotFound, "the page is at /")
	}
	return c.serveEmbedded("web/"+name, manifest.ContentType(name))
}

func getOpenAPI(c *call) error { return c.serveEmbedded("openapi.yaml", "application/yaml") }

func (c *call) serveEmbedded(name, contentType string) error {
	data, err := embedded.ReadFile(name)
	if err != nil {
		return refuse(http.StatusNotFound, "no such file")
	}
	c.Header().Set("Content-Type", contentType)
	c.Header().Set("Cache-Control", "no-cache")
	_, err = c.Write(data)
	return err
}

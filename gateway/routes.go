package gateway

import (
	"maps"
	"net/http"
	"slices"
	"strings"
)

// ownPrefix starts the routes that Bee does not have.
const ownPrefix = "/propolis/v1"

// An endpoint is one method of a route.
type endpoint struct {
	access access
	// light says that it needs no slot, as it does next to no work.
	light  bool
	handle func(*call) error
}

// A route is the endpoints of one path, by method. GET serves HEAD too.
type route map[string]endpoint

func reads(handle func(*call) error) endpoint    { return endpoint{access: public, handle: handle} }
func writes(handle func(*call) error) endpoint   { return endpoint{access: writing, handle: handle} }
func inspects(handle func(*call) error) endpoint { return endpoint{access: private, handle: handle} }
func answers(handle func(*call) error) endpoint  { return endpoint{public, true, handle} }

const (
	get    = http.MethodGet
	post   = http.MethodPost
	put    = http.MethodPut
	patch  = http.MethodPatch
	remove = http.MethodDelete
)

// beeRoutes are served under /v1 as well.
var beeRoutes = map[string]route{
	"/bytes":                     {post: writes(postBytes)},
	"/bytes/{reference}":         {get: reads(getBytes)},
	"/bzz":                       {post: writes(postBzz)},
	"/bzz/{reference}":           {get: answers(addSlash)},
	"/bzz/{reference}/{path...}": {get: reads(getBzz)},
	"/chunks":                    {post: writes(postChunk)},
	"/chunks/{address}":          {get: reads(getChunk)},
	"/soc/{owner}/{id}":          {get: reads(getSingleOwner), post: writes(postSingleOwner)},
	"/stewardship/{reference}":   {get: reads(getStewardship), put: writes(putStewardship)},
	"/pins":                      {get: inspects(listPins)},
	"/pins/{reference}":          {get: inspects(getPin), post: writes(postPin), remove: writes(deletePin)},
	"/tags":                      {get: inspects(listTags), post: writes(postTag)},
	"/tags/{uid}":                {get: inspects(getTag), patch: writes(patchTag), remove: writes(deleteTag)},
	"/stamps":                    {get: inspects(getStamps)},
	"/stamps/{batch}":            {get: inspects(getStamps)},
	"/topology":                  {get: answers(getTopology)},
}

var otherRoutes = map[string]route{
	"/{$}":       {get: answers(getPage)},
	"/health":    {get: answers(getHealth)},
	"/readiness": {get: answers(getReadiness)},
	"/node":      {get: answers(getNode)},
	"/gateway":   {get: answers(getGateway)},
	"/metrics":   {get: answers(getMetrics)},

	ownPrefix + "/openapi.yaml":                {get: answers(getOpenAPI)},
	ownPrefix + "/assets/{name}":               {get: answers(getAsset)},
	ownPrefix + "/plan":                        {get: reads(getPlan)},
	ownPrefix + "/status":                      {get: inspects(getStatus)},
	ownPrefix + "/catalogue":                   {get: inspects(getCatalogue)},
	ownPrefix + "/overview":                    {get: inspects(getOverview)},
	ownPrefix + "/usage":                       {get: inspects(getUsage)},
	ownPrefix + "/find":                        {get: inspects(getFind)},
	ownPrefix + "/zip/{reference}/{path...}":   {get: reads(getZip)},
	ownPrefix + "/forget/{reference}":          {post: writes(postForget)},
	ownPrefix + "/check":                       {get: inspects(checkAll)},
	ownPrefix + "/repair":                      {post: writes(repairAll)},
	ownPrefix + "/files/{reference}/{path...}": {get: inspects(getFiles)},
	ownPrefix + "/check/{reference}":           {get: inspects(getCheck)},
	ownPrefix + "/repair/{reference}":          {post: writes(postRepair)},
}

// unsupported names what Bee does and the gateway does not, by the first elements
// of its paths.
var unsupported = map[string]string{
	"feeds": "the routes of feeds; it follows a feed's manifest under /bzz", "grantee": "access control", "pss": "messaging", "gsoc": "messaging",
	"stamps": "buying or managing postage", "batches": "buying or managing postage", "envelope": "buying or managing postage",
	"chunks/stream": "the chunk websocket", "pins/check": "this check; use " + ownPrefix + "/check",
	"addresses": "a node's addresses", "peers": "peers", "chainstate": "a blockchain", "wallet": "a blockchain",
	"chequebook": "a blockchain", "stake": "a blockchain",
}

func (g *Gateway) register() {
	for pattern, r := range otherRoutes {
		g.mux.Handle(pattern, g.handler(pattern, r.choose))
	}
	for _, version := range []string{"", "/v1"} {
		for pattern, r := range beeRoutes {
			g.mux.Handle(version+pattern, g.handler(pattern, r.choose))
		}
		for _, shadowed := range []string{"/chunks/stream", "/pins/check"} {
			g.mux.Handle(version+shadowed, g.handler("other", noRoute))
		}
	}
	g.mux.Handle("/", g.handler("other", noRoute))
}

// choose returns the endpoint for a method, or one that says which there are.
func (r route) choose(method string) endpoint {
	if method == http.MethodHead {
		method = get
	}
	if e, ok := r[method]; ok {
		return e
	}
	return answers(func(c *call) error {
		allowed := slices.Sorted(maps.Keys(r))
		if _, ok := r[get]; ok {
			allowed = append(allowed, http.MethodHead)
		}
		c.Header().Set("Allow", strings.Join(allowed, ", "))
		if method == http.MethodOptions {
			c.WriteHeader(http.StatusNoContent)
			return nil
		}
		return refuse(http.StatusMethodNotAllowed, "this route takes %s", c.Header().Get("Allow"))
	})
}

func noRoute(string) endpoint {
	return answers(func(c *call) error {
		path := strings.TrimPrefix(c.request.URL.Path, "/v1") + "/"
		for start, what := range unsupported {
			if strings.HasPrefix(path, "/"+start+"/") {
				return errUnsupported(what)
			}
		}
		return refuse(http.StatusNotFound, "no such route; %s/openapi.yaml lists them", ownPrefix)
	})
}

func errUnsupported(what string) error {
	return refuse(http.StatusNotImplemented, "this is a Propolis gateway and not a Bee node: it does not offer %s", what)
}

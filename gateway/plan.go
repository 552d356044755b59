package gateway

import (
	"errors"
	"net/http"
	"strconv"

	"github.com/propolis-store/propolis/internal/planning/forecast"
)

func getPlan(c *call) error {
	p := &params{call: c}
	size := required(p, "size", c.request.URL.Query().Get("size"), parseInt)
	question := forecast.Question{Loss: query(p, "loss", optional(parseShare), nil), Target: query(p, "target", optional(parseShare), nil)}
	if p.err != nil {
		return p.err
	}
	// The route is public, and only the owner may know of the stores.
	if c.authorise(c.request, private) == nil {
		c.Header().Set("Cache-Control", "no-store")
		question.Stores, question.Survive = len(c.repo.Stores(c.ctx)), c.repo.Defaults().Survive
	}
	file, err := forecast.ForSize(size, question)
	if err != nil {
		return refuse(http.StatusBadRequest, "%v", err)
	}
	return c.reply(http.StatusOK, file)
}

func parseShare(s string) (float64, error) {
	f, err := strconv.ParseFloat(s, 64)
	if err != nil || !(f >= 0 && f <= 1) {
		return 0, errors.New("give a share from 0 to 1, such as 0.05")
	}
	return f, nil
}

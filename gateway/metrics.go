package gateway

import (
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/propolis-store/propolis"
)

// metrics are one gateway's. No label takes its value from a request.
type metrics struct {
	handler   http.Handler
	requests  *prometheus.CounterVec
	duration  *prometheus.HistogramVec
	bytes     *prometheus.CounterVec
	inFlight  prometheus.Gauge
	chunks    *prometheus.CounterVec
	scrubbed  *prometheus.GaugeVec
	verdict   *prometheus.GaugeVec
	repaired  prometheus.Counter
	lastScrub prometheus.Gauge
}

func newMetrics() *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	f := promauto.With(prometheus.WrapRegistererWithPrefix("propolis_", registry))
	return &metrics{
		handler:   promhttp.HandlerFor(registry, promhttp.HandlerOpts{}),
		requests:  f.NewCounterVec(prometheus.CounterOpts{Name: "requests_total", Help: "Requests answered."}, []string{"route", "method", "code"}),
		duration:  f.NewHistogramVec(prometheus.HistogramOpts{Name: "request_duration_seconds", Help: "Time to answer a request."}, []string{"route"}),
		bytes:     f.NewCounterVec(prometheus.CounterOpts{Name: "body_bytes_total", Help: "Bytes of bodies."}, []string{"direction"}),
		inFlight:  f.NewGauge(prometheus.GaugeOpts{Name: "requests_in_flight", Help: "Requests that are using the store."}),
		chunks:    f.NewCounterVec(prometheus.CounterOpts{Name: "download_chunks_total", Help: "Chunks of downloads, by what happened to them."}, []string{"event"}),
		scrubbed:  f.NewGaugeVec(prometheus.GaugeOpts{Name: "scrub_references", Help: "Pinned references by their status after the last scrub."}, []string{"status"}),
		verdict:   f.NewGaugeVec(prometheus.GaugeOpts{Name: "scrub_status", Help: "1 for the verdict of the last scrub, which also covers the indexes and the list of entries."}, []string{"status"}),
		repaired:  f.NewCounter(prometheus.CounterOpts{Name: "scrub_written_chunks_total", Help: "Chunks that scrubs wrote back."}),
		lastScrub: f.NewGauge(prometheus.GaugeOpts{Name: "scrub_last_timestamp_seconds", Help: "When the last scrub ended."}),
	}
}

func (m *metrics) setVerdict(verdict propolis.Status) {
	m.verdict.WithLabelValues(verdict.String()).Set(1)
	for status := range propolis.Lost + 1 {
		if status != verdict {
			m.verdict.WithLabelValues(status.String()).Set(0)
		}
	}
}

func (m *metrics) observe(route, method string, status int, took time.Duration, received, sent int64) {
	if !slices.Contains([]string{get, post, put, patch, remove, http.MethodHead, http.MethodOptions}, method) {
		method = "other"
	}
	m.requests.WithLabelValues(route, method, strconv.Itoa(status)).Inc()
	m.duration.WithLabelValues(route).Observe(took.Seconds())
	m.bytes.WithLabelValues("received").Add(float64(received))
	m.bytes.WithLabelValues("sent").Add(float64(sent))
}

func (m *metrics) count(s propolis.Stats) {
	for event, n := range map[string]int64{
		"requested": s.Requests, "missing": s.Misses, "corrupt": s.Corrupt,
		"unreachable": s.Unreachable, "rebuilt": s.Rebuilt, "wasted": s.Wasted,
	} {
		m.chunks.WithLabelValues(event).Add(float64(n))
	}
}

func getMetrics(c *call) error {
	c.metrics.handler.ServeHTTP(c, c.request)
	return nil
}

// Package browser tests the gateway's web page in headless Chromium.
package browser

package manifest

import (
	"path"
	"strings"
)

// ContentType returns the media type for a file name's extension, or "" if it
// has none. Types are hashed into a manifest's reference, so the answers are
// the same on every machine and in every release: those built into Go 1.26.
func ContentType(name string) string {
	extension := strings.ToLower(strings.TrimPrefix(path.Ext(name), "."))
	switch extension {
	case "gz":
		return "application/gzip"
	case "json":
		return "application/json"
	case "doc":
		return "application/msword"
	case "bin", "com", "exe":
		return "application/octet-stream"
	case "pdf":
		return "application/pdf"
	case "ai", "eps", "ps":
		return "application/postscript"
	case "rdf":
		return "application/rdf+xml"
	case "rtf":
		return "application/rtf"
	case "apk":
		return "application/vnd.android.package-archive"
	case "xls":
		return "application/vnd.ms-excel"
	case "ppt":
		return "application/vnd.ms-powerpoint"
	case "pptx":
		return "application/vnd.openxmlformats-officedocument.presentationml.presentation"
	case "xlsx":
		return "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
	case "docx":
		return "application/vnd.openxmlformats-officedocument.wordprocessingml.document"
	case "wasm":
		return "application/wasm"
	case "xht", "xhtml":
		return "application/xhtml+xml"
	case "zip":
		return "application/zip"
	case "flac":
		return "audio/flac"
	case "m4a":
		return "audio/mp4"
	case "mp3":
		return "audio/mpeg"
	case "oga", "ogg", "opus":
		return "audio/ogg"
	case "wav":
		return "audio/wav"
	case "webm":
		return "audio/webm"
	case "apng":
		return "image/apng"
	case "avif":
		return "image/avif"
	case "bmp":
		return "image/bmp"
	case "gif":
		return "image/gif"
	case "jfif", "jpeg", "jpg", "pjp", "pjpeg":
		return "image/jpeg"
	case "png":
		return "image/png"
	case "svg":
		return "image/svg+xml"
	case "tif", "tiff":
		return "image/tiff"
	case "ico":
		return "image/vnd.microsoft.icon"
	case "webp":
		return "image/webp"
	case "xbm":
		return "image/x-xbitmap"
	case "eml":
		return "message/rfc822"
	case "ics":
		return "text/calendar; charset=utf-8"
	case "css":
		return "text/css; charset=utf-8"
	case "csv":
		return "text/csv; charset=utf-8"
	case "ehtml", "htm", "html", "shtml":
		return "text/html; charset=utf-8"
	case "js", "mjs":
		return "text/javascript; charset=utf-8"
	case "text", "txt":
		return "text/plain; charset=utf-8"
	case "vtt":
		return "text/vtt; charset=utf-8"
	case "xbl", "xml", "xsl":
		return "text/xml; charset=utf-8"
	case "mp4":
		return "video/mp4"
	case "ogv":
		return "video/ogg"
	}
	return ""
}

// Drives the node at BEE_URL with bee-js, and prints the references of its
// unencrypted uploads as JSON. It throws at the first thing that is wrong.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { mkdir, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { Readable } from 'node:stream'

import { Bee, MantarayNode, PrivateKey } from '@ethersphere/bee-js'

const { BEE_URL, BATCH, FOLDER } = process.env
const bee = new Bee(BEE_URL)
const references = {}

const noise = size => createHash('shake256', { outputLength: size }).update(String(size)).digest()

function same(got, want, what) {
  assert.ok(Buffer.compare(got, want) === 0, `${what}: ${got.length} bytes are not the ${want.length} uploaded`)
}

// note returns the reference of an upload, and keeps it unless it is encrypted.
function note(name, { reference }, encrypt = false) {
  assert.equal(reference.length, encrypt ? 64 : 32, name)
  if (!encrypt) references[name] = reference.toHex()
  return reference
}

async function data(encrypt) {
  for (const redundancyLevel of [undefined, 2, 4]) {
    for (const size of [1, 4096, 600_000]) {
      const name = `data of ${size} bytes at level ${redundancyLevel}`
      const reference = note(name, await bee.uploadData(BATCH, noise(size), { encrypt, redundancyLevel }), encrypt)
      same((await bee.downloadData(reference)).toUint8Array(), noise(size), name)
      const stream = await bee.downloadReadableData(reference, { redundancyStrategy: 3, fallback: false })
      same(Buffer.from(await new Response(stream).arrayBuffer()), noise(size), name)
    }
  }
}

async function files(encrypt) {
  const content = noise(20_000)
  for (const [name, body] of [['report.pdf', content], ['my stream.pdf', Readable.from([content])]]) {
    const reference = note(name, await bee.uploadFile(BATCH, body, name, { encrypt, contentType: 'application/pdf' }), encrypt)
    const file = await bee.downloadFile(reference)
    assert.deepEqual([file.name, file.contentType], [name, 'application/pdf'])
    same(file.data.toUint8Array(), content, name)
  }
}

const site = {
  'index.html': Buffer.from('<h1>Home</h1>'),
  '404.html': Buffer.from('<h1>Nothing here</h1>'),
  'css/été.css': noise(100),
  [`${'deep/'.repeat(30)}picture.png`]: noise(30_000),
}

async function collections(encrypt) {
  const options = { encrypt, indexDocument: 'index.html', errorDocument: '404.html' }
  const list = Object.entries(site).map(([path, content]) => new File([content], path))
  const uploads = {
    'a list of files': await bee.uploadFiles(BATCH, list, options),
    'a folder': await bee.uploadFilesFromDirectory(BATCH, FOLDER, options),
  }
  for (const [name, upload] of Object.entries(uploads)) {
    const reference = note(name, upload, encrypt)
    for (const [path, content] of Object.entries({ ...site, '': site['index.html'], missing: site['404.html'] })) {
      same((await bee.downloadFile(reference, path)).data.toUint8Array(), content, `${name}: ${path}`)
    }
  }
}

// bee-js can also make a manifest itself, chunk by chunk, and parse one.
async function ownManifests() {
  const reference = note('a streamed folder', await bee.streamDirectory(BATCH, FOLDER))
  for (const [path, content] of Object.entries(site)) {
    same((await bee.downloadFile(reference, path)).data.toUint8Array(), content, path)
  }
  const root = await MantarayNode.unmarshal(bee, references['a folder'])
  await root.loadRecursively(bee)
  assert.deepEqual(Object.keys(root.collectAndMap()).sort(), Object.keys(site).sort())
}

async function chunks() {
  const signer = new PrivateKey(noise(32))
  for (const size of [1, 4096]) {
    const chunk = bee.makeContentAddressedChunk(noise(size))
    const address = note(`a chunk of ${size} bytes`, await bee.uploadChunk(BATCH, chunk))
    assert.equal(address.toHex(), chunk.address.toHex())
    same(await bee.downloadChunk(address), chunk.data, 'a chunk')

    const identifier = noise(size + 32).subarray(0, 32)
    note(`a single-owner chunk of ${size} bytes`, await bee.makeSOCWriter(signer).upload(BATCH, identifier, noise(size)))
    const signed = await bee.makeSOCReader(signer.publicKey().address()).download(identifier)
    same(signed.payload.toUint8Array(), noise(size), 'a single-owner chunk')
  }
}

async function upkeep() {
  const reference = note('pinned data', await bee.uploadData(BATCH, noise(9000), { pin: true }))
  assert.equal((await bee.getPin(reference)).reference.toHex(), reference.toHex())
  assert.ok((await bee.getAllPins()).some(pin => pin.equals(reference)))
  assert.equal(await bee.isReferenceRetrievable(reference), true)
  await bee.reuploadPinnedData(BATCH, reference)
  await bee.unpin(reference)
  await assert.rejects(bee.getPin(reference), { status: 404 })
  await bee.pin(reference)
  await assert.rejects(bee.downloadData('7'.repeat(64)), { status: 404 })
}

for (const [path, content] of Object.entries(site)) {
  await mkdir(dirname(join(FOLDER, path)), { recursive: true })
  await writeFile(join(FOLDER, path), content)
}
await bee.checkConnection()
assert.equal((await bee.getHealth()).status, 'ok')
assert.equal((await bee.getReadiness()).status, 'ready')
for (const encrypt of [false, true]) {
  await data(encrypt)
  await files(encrypt)
  await collections(encrypt)
}
await ownManifests()
await chunks()
await upkeep()
console.log(JSON.stringify(references))

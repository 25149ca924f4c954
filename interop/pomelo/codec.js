// @ts-check
// A driven adapter that runs vectors through pomelo-protocol and pomelo-protobuf.
'use strict';

const readline = require('node:readline');
const protobuf = require('pomelo-protobuf');
const { Message, Package } = require('pomelo-protocol');

/** @typedef {Record<string, any>} Fields */
/** @typedef {{encode: (fields: Fields, hint: Fields) => Buffer, decode: (bytes: Buffer, hint: Fields) => Fields}} Layer */

const packageTypes = [undefined, 'handshake', 'ack', 'heartbeat', 'data', 'kick'];
const messageTypes = ['request', 'notify', 'response', 'push'];

class Unsupported extends Error {}

/** The libraries pass on a type that they do not know; their callers refuse it.
 * @param {(string | undefined)[]} names @param {number} type */
function nameOf(names, type) {
  const name = names[type];
  if (name === undefined) {
    throw new Error(`unknown type ${type}`);
  }
  return name;
}

/** @param {Fields} hint */
function useSchema(hint) {
  if (/\b(bool|[us]Int64) /.test(JSON.stringify(hint.schema))) {
    throw new Unsupported('pomelo-protobuf has no bool or 64-bit types');
  }
  const protos = protobuf.parse({ vector: hint.schema });
  protobuf.init({ encoderProtos: protos, decoderProtos: protos });
}

/** @type {Record<string, Layer>} */
const layers = {
  package: {
    encode: (f) => Package.encode(packageTypes.indexOf(f.package), Buffer.from(f.body_hex, 'hex')),
    decode(bytes) {
      const { type, body } = Package.decode(bytes);
      return { package: nameOf(packageTypes, type), body_hex: body?.toString('hex') ?? '' };
    },
  },
  message: {
    encode(f) {
      if (f.error) {
        throw new Unsupported('pomelo-protocol has no error flag');
      }
      const coded = 'route_code' in f;
      return Message.encode(f.id, messageTypes.indexOf(f.message), coded, coded ? f.route_code : f.route, Buffer.from(f.body_hex, 'hex'), f.zlib);
    },
    decode(bytes) {
      if (bytes[0] & 0x20) {
        throw new Unsupported('pomelo-protocol has no error flag');
      }
      const m = Message.decode(bytes);
      const message = nameOf(messageTypes, m.type);
      return {
        message,
        id: message === 'request' || message === 'response' ? m.id : undefined,
        [m.compressRoute ? 'route_code' : 'route']: m.route ?? undefined,
        zlib: m.compressGzip ? true : undefined,
        body_hex: m.body.toString('hex'),
      };
    },
  },
  protobuf: {
    encode(f, hint) {
      useSchema(hint);
      return protobuf.encode('vector', f.value);
    },
    decode(bytes, hint) {
      useSchema(hint);
      return { value: protobuf.decode('vector', bytes) };
    },
  },
};

/** @param {Fields} command @returns {Fields} */
function answer(command) {
  const layer = layers[command.layer];
  if (layer === undefined) {
    throw new Unsupported(`no layer ${command.layer}`);
  }
  if (command.do === 'encode') {
    return { hex: layer.encode(command.fields, command.hint).toString('hex') };
  }
  return { fields: layer.decode(Buffer.from(command.hex, 'hex'), command.hint) };
}

/** @param {Fields} event */
const say = (event) => console.log(JSON.stringify(event));

say({ event: 'hello', version: 1, protocol: 'pomelo', can: ['encode', 'decode'] });
readline.createInterface({ input: process.stdin }).on('line', (line) => {
  const command = JSON.parse(line);
  try {
    say({ event: 'ok', n: command.n, ...answer(command) });
  } catch (error) {
    say({ event: 'error', n: command.n, error: String(error), unsupported: error instanceof Unsupported });
  }
});

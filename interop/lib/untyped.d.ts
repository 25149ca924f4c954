// These packages have no types of their own.
declare module 'pinus/dist/lib/index.js';
declare module 'pomelo';
declare module 'pomelo-protobuf';
declare module 'pomelo-protocol';
declare module 'ws';

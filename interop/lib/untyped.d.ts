// These packages have no types of their own.
declare module 'pomelo';
declare module 'pomelo-protobuf';
declare module 'pomelo-protocol';
declare module 'ws';

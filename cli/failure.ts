/** Something that the user can put right. It is printed as it stands, with no stack. */
export class Failure extends Error {}

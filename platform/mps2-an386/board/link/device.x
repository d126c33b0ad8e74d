/* The first sector of the flash; see layout.rs. */
KEY_PAGE = 0x21000000;
